"""The probability that the chosen cell is the best one.

The fit's own covariance is far too sure of itself in a short sweep, where other sets of paths
explain the same few measurements. So it is one clue among several in a logistic model, whose
weights were fitted to simulated sweeps: `python benchmarks/receivers.py weights`.
"""

import math

import numpy as np

from hil.phy.arrays import grid_power
from hil.phy.plan import Plan
from hil.phy.types import Real
from hil.receiver.pathfit.cells import CellPosterior
from hil.receiver.pathfit.dictionary import search_positions
from hil.receiver.pathfit.fit import PathFit

#: In the order of `features`.
WEIGHTS = np.array([0.37, 0.54, -0.51, 0.07, -2.88, -0.13, 0.48, 0.67, -0.74, -0.2])
#: Errors die out more slowly than a logistic tail, so log odds above the knee count for less.
KNEE, SLOPE = 2.0, 0.7


def confidence(features: Real) -> float:
    odds = float(WEIGHTS @ features)
    return 0.5 + 0.5 * math.tanh(min(odds, KNEE + SLOPE * (odds - KNEE)) / 2)


def features(plan: Plan, fit: PathFit, best: CellPosterior) -> Real:
    """What speaks for and against the strongest contender."""
    lead = math.log(0.3 + min(best.lead(), 30))
    rival, hidden = _other_paths(fit, best.cell)
    blind = _blind_share(plan)
    share = best.power.max() / (fit.power.sum() + fit.diffuse)
    return np.array(
        [
            1,
            lead,
            rival,
            hidden,
            blind,
            len(fit.power),
            math.log(min(max(share, 0.01), 1)),
            math.log(min(plan.chains * plan.frame.streams, 12)),
            lead * blind,
            lead * rival,
        ]
    )


def _other_paths(fit: PathFit, cell: tuple[int, int]) -> tuple[float, float]:
    """Compressed log odds of a path in another cell: in place of the chosen one, and beside it."""
    rows, columns = (
        np.rint(search_positions(size)) % size != index
        for size, index in zip(fit.patterns.shape, cell, strict=True)
    )
    elsewhere = rows[:, None] | columns
    if not elsewhere.any():
        return -6.0, -6.0
    path = fit.main_path(cell)
    own = fit.slopes[0, path] * fit.power[path]
    explained = np.vdot(fit.weight * own, 2 * fit.residual + own)
    match, energy = (x[elsewhere] for x in fit.patterns.search(fit.residual + own, fit.weight))
    instead = (np.maximum(match, 0) ** 2 / (energy + fit.scale**-2) - explained) / 2
    # The weights suit the fitted paths, and overstate the case against any other.
    beside = -0.015 * energy * fit.power[path] ** 2
    odds = [_log_sum(instead) / 2, _log_sum(beside) - math.log(len(beside))]
    rival, hidden = np.clip(np.arcsinh(odds), -6, 3)
    return rival, hidden


def _blind_share(plan: Plan) -> float:
    """The mean over the cells of exp(-times that two main lobes met there)."""
    tx, rx = grid_power(plan.tx_weights), grid_power(plan.rx_beams)
    hits = tx.sum(axis=1).T @ rx.sum(axis=1) / (tx.max(axis=-1).mean() * rx.max(axis=-1).mean())
    return float(np.exp(-hits).mean())


def _log_sum(logs: Real) -> float:
    peak = logs.max()
    return float(peak + np.log(np.exp(np.maximum(logs - peak, -50)).sum()))
