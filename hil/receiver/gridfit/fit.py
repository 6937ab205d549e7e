"""The paper's Step 3: fit a power map to the measured powers."""

from hil.phy.plan import Plan
from hil.phy.types import Real
from hil.receiver.gridfit.matrix import Design, design, without_rounding
from hil.receiver.gridfit.nnls import nnls


def grid_design(plan: Plan) -> Design:
    """G: a row is abs(A^H u)^2 (x) abs(B^H v)^2 of the weights as realised."""
    return design(*map(without_rounding, plan.grid_powers()))


def fit_grid(plan: Plan, powers: Real) -> Real:
    """xi [departure, arrival] >= 0 that best explains `powers` [slot, beam, stream] as G xi."""
    return nnls(grid_design(plan), powers.ravel()).reshape(plan.grid_shape)
