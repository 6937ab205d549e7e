"""Choose the beams of a receiver's two links.

`nulling` tries each candidate on a few training slots, and keeps the one with the highest rate. No
model could tell as well when an analogue null pays: that depends on the converters, on the
calibration's errors and on what the jammer does after the sweep.
"""

from collections.abc import Callable

import numpy as np

from hil.config.station import Station
from hil.link.figures import Link
from hil.phy.plan import Plan
from hil.phy.types import Complex, Whole
from hil.receiver import registry
from hil.receiver.estimate import Estimate
from hil.receiver.link.beams import LinkBeams, candidates

#: In bit/s/Hz, about the scatter of a training. Other beams must beat those of `plain` by this.
_MARGIN = 0.1


def nulling_beams(
    plan: Plan,
    ue: Station,
    receiver: registry.Chosen,
    estimate: Estimate,
    jammer: Complex,
    train: Callable[[LinkBeams], Link],
) -> LinkBeams:
    """`jammer` is its covariance, and `train` sends the training slots on some beams."""
    found = candidates(plan, estimate, jammer, _subarrays(ue), not isinstance(receiver, str))
    if len(found) == 1:
        return found[0]
    return max(found, key=lambda it: train(it).figures.rate + _MARGIN * (it.steering == "grid"))


def _subarrays(ue: Station) -> Whole | None:
    if ue.wiring == "digital":
        return None
    whole = ue.wiring == "full"
    return np.zeros(ue.antennas, int) if whole else np.array(ue.chain_of_element[: ue.antennas])
