"""The jammer-unaware baseline: fit the total power, less the noise."""

import numpy as np

from hil.phy.plan import Plan
from hil.receiver.detect.base_station import detect_base_station
from hil.receiver.detect.jammer import NOISE_MARGIN
from hil.receiver.estimate import Estimate, strongest
from hil.receiver.gridfit.fit import fit_grid
from hil.receiver.observation import Observation


def estimate(plan: Plan, observation: Observation) -> Estimate:
    values = np.ascontiguousarray(observation.values, np.complex128)
    parts = values.view(np.float64).reshape(*values.shape[:3], -1)
    total = np.vecdot(parts, parts) * (2 / parts.shape[-1])
    power = fit_grid(plan, total - observation.noise_power)
    # A jammer counts: this receiver cannot tell it from the base station.
    loud = total.mean() > observation.noise_power * (NOISE_MARGIN + 5 / values.size**0.5)
    return Estimate(
        power, strongest(power) if loud or detect_base_station(plan, observation) else None
    )
