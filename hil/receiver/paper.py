"""The paper's receiver: project, estimate jammer plus noise, subtract, fit."""

from hil.phy.plan import Plan
from hil.receiver.estimate import Estimate, strongest
from hil.receiver.fit import fit_grid
from hil.receiver.observation import Observation
from hil.receiver.projection import projected_powers


def estimate(plan: Plan, observation: Observation) -> Estimate:
    jammer_and_noise, everything = projected_powers(plan, observation)
    power = fit_grid(plan, everything - jammer_and_noise)
    return Estimate(power, strongest(power))
