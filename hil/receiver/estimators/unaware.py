"""The jammer-unaware baseline: fit the total power, less the noise.

With P [slot, beam, stream] the mean of abs(y)^2 over tones and symbols, the cells' powers are
argmin over x >= 0 of abs(G x - (P - noise))^2, with the G of `paper`.
"""

import numpy as np

from hil.phy.plan import Plan
from hil.receiver.detect.base_station import detect_base_station
from hil.receiver.detect.jammer import NOISE_MARGIN, POWER_ERRORS
from hil.receiver.detect.noise_check import MOST_RAISED, checked_noise
from hil.receiver.estimate import Estimate, strongest
from hil.receiver.gridfit.fit import fit_grid
from hil.receiver.observation import Observation
from hil.receiver.pathfit.subspaces import subslots

#: These slots are enough to check the noise on.
_CHECKED_SLOTS = 16


def estimate(plan: Plan, observation: Observation) -> Estimate:
    values = np.ascontiguousarray(observation.values, np.complex128)
    parts = values.view(np.float64).reshape(*values.shape[:3], -1)
    total = np.vecdot(parts, parts) * (2 / parts.shape[-1])
    power = fit_grid(plan, total - observation.noise_power)
    # A jammer counts: this receiver cannot tell it from the base station.
    level = total.mean() / (NOISE_MARGIN + POWER_ERRORS / values.size**0.5)
    loud = level > observation.noise_power
    if loud and level < MOST_RAISED * observation.noise_power:
        sample = Observation(values[:_CHECKED_SLOTS], observation.noise_power)
        loud = level > checked_noise(subslots(plan, sample)[0], observation.noise_power)
    present = loud or detect_base_station(plan, observation)
    return Estimate(power, strongest(power) if present else None)
