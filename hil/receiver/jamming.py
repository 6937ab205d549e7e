"""Whether a jammer was heard, and how strongly."""

import math
from dataclasses import dataclass

from hil.phy.plan import Plan
from hil.receiver.observation import Observation
from hil.receiver.projection import projected_powers


@dataclass(frozen=True)
class Jamming:
    detected: bool
    #: Mean jammer power on a probing subcarrier over the noise, at the UE. None if not detected.
    jnr_db: float | None = None


def detect_jamming(plan: Plan, observation: Observation) -> Jamming:
    """Compare the first subslot's projected power, which holds no base station, with the noise."""
    first, _ = projected_powers(plan.first(len(observation.values)), observation)
    excess = float(first.mean()) / observation.noise_power - 1
    return Jamming(True, 10 * math.log10(excess)) if excess > 0.5 else Jamming(False)
