"""From fitted paths to a beam pair: the common end of `robust` and `keyed`."""

import numpy as np

from hil.phy.plan import Plan
from hil.receiver.estimate import Estimate, no_beam
from hil.receiver.pathfit.cells import CellPosterior
from hil.receiver.pathfit.confidence import stillness
from hil.receiver.pathfit.fit import PathFit
from hil.receiver.pathfit.rivals import Rivals

#: Cells without a correction are held below the chosen one, so that the map peaks there.
_BELOW_PEAK = 0.999


def choose_beam(plan: Plan, fit: PathFit, best: CellPosterior) -> Estimate:
    """The strongest cell, and the angles of the path that gives it the most. No confidence yet."""
    if best.power.max() <= 0:
        return no_beam(plan)
    power = np.minimum(fit.cells(), _BELOW_PEAK * best.power.max())
    power[best.cells] = np.maximum(best.power, 0)
    position = fit.position[:, fit.main_path(best.cell)]
    return Estimate(
        power * fit.beams.noise_power,
        best.cell,
        fine_deg=plan.angles_deg(*position),
        fine_elevation_deg=plan.elevations_deg(*position),
    )


def choose_among_rivals(plan: Plan, fit: PathFit, rivals: Rivals) -> Estimate:
    """The cell likeliest to be the best. The map is the rivals' mean, at the fit's level."""
    chance, power = rivals.chance_best(), rivals.probability @ rivals.cells
    best = int(chance.argmax())
    power = np.minimum(power / power[best], _BELOW_PEAK)
    power[best] = 1
    power *= fit.cells().max() * fit.beams.noise_power
    # The median of the rivals that favour this cell, weighted.
    order = np.argsort(rivals.position, kind="stable")
    support = np.cumsum((rivals.probability * (rivals.cells.argmax(axis=1) == best))[order])
    position = rivals.position[order[np.searchsorted(support, support[-1] / 2)]]
    position = position if support[-1] else best
    cell = (0, best) if fit.dictionary.array_side else (best, 0)
    sure = float(chance[best]) * stillness(fit.motion)
    return Estimate(power.reshape(plan.grid_shape), cell, sure, plan.angles_deg(position, position))
