"""The jammer-unaware baseline: fit the total power, less the noise."""

import numpy as np

from hil.phy.plan import Plan
from hil.receiver.estimate import Estimate, strongest
from hil.receiver.fit import fit_grid
from hil.receiver.observation import Observation


def estimate(plan: Plan, observation: Observation) -> Estimate:
    values = np.ascontiguousarray(observation.values, np.complex128)
    parts = values.view(np.float64).reshape(*values.shape[:3], -1)
    total = np.vecdot(parts, parts) * (2 / parts.shape[-1])
    power = fit_grid(plan, total - observation.noise_power)
    return Estimate(power, strongest(power))
