"""The paper's receiver: project, estimate jammer plus noise, subtract, fit.

With the known symbols projected out, the first subslot's power P0 [slot, beam, stream] is jammer
plus noise, and the second's, P1, holds the base station's random symbols too. The cells' powers are

    argmin over x >= 0 of abs(G x - (P1 - P0))^2,

where G holds the gain of each pair of probing beams towards each cell.
"""

import math

import numpy as np

from hil.phy.plan import Plan
from hil.phy.types import Real
from hil.receiver.detect.base_station import detect_base_station
from hil.receiver.estimate import Estimate, strongest
from hil.receiver.gridfit.fit import fit_grid
from hil.receiver.gridfit.projection import projected_powers
from hil.receiver.observation import Observation

#: With fewer known symbols the test hears little more than the fit, and would veto right answers.
MIN_GATED_S0 = 4
#: Chance passes this many standard deviations in 3 sweeps of a million.
_PLAIN_DEVIATIONS = 4.5


def estimate(plan: Plan, observation: Observation) -> Estimate:
    """The paper's answer, unless no base station was heard: the fit alone would name a cell."""
    jammer_and_noise, everything = projected_powers(plan, observation)
    power = fit_grid(plan, everything - jammer_and_noise)
    present = (
        plan.frame.s0 < MIN_GATED_S0
        or _plainly_heard(plan, jammer_and_noise, everything)
        or detect_base_station(plan, observation)
    )
    return Estimate(power, strongest(power) if present else None)


def _plainly_heard(plan: Plan, first: Real, second: Real) -> bool:
    """A shortcut: without a base station, the second subslot's share follows a beta law."""
    frame = plan.frame
    n0, n1 = frame.s0 - 1, frame.symbols_per_slot - frame.s0 - 1
    mean = n1 / (n0 + n1)
    excess = (n1 * second / np.maximum(n0 * first + n1 * second, 1e-300) - mean).sum()
    # One jammer moves all the beams of a slot together.
    variance = mean * (1 - mean) / (frame.tones * (n0 + n1) + 1) * first.size * plan.chains
    return bool(excess > _PLAIN_DEVIATIONS * math.sqrt(variance))
