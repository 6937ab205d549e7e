"""The jammer-unaware baseline: fit the total power, less the noise."""

from hil.phy import exact
from hil.phy.plan import Plan
from hil.receiver.estimate import Estimate, strongest
from hil.receiver.fit import fit_grid
from hil.receiver.observation import Observation


def estimate(plan: Plan, observation: Observation) -> Estimate:
    power = fit_grid(
        plan, exact.power(observation.values).mean(axis=(3, 4)) - observation.noise_power
    )
    return Estimate(power, strongest(power))
