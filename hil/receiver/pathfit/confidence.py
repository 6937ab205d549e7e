"""The probability that the chosen cell is the best one.

The fit's own covariance is far too sure of itself in a short sweep, where other sets of paths
explain the same few measurements. So it is one feature among several in a logistic model,

    confidence = 1 / (1 + exp(-min(z, KNEE + SLOPE (z - KNEE)))),    z = WEIGHTS . features.

That is for a channel that holds still. Signs of motion too weak for a warning take up to half off.

The weights were fitted to simulated sweeps: `python benchmarks/receivers.py weights`. The other
constants here are tuned, and a change to one that shapes a feature needs the weights fitted again.
"""

import math

import numpy as np

from hil.phy.plan import Plan
from hil.phy.types import Real
from hil.receiver.pathfit.cells import CellPosterior
from hil.receiver.pathfit.fit import PathFit

#: In the order of `features`.
WEIGHTS = np.array([-1.03, 0.68, -0.52, -0.09, -2.04, -0.01, 0.63, 0.72, -0.93, -0.21, -0.07])
#: Errors die out more slowly than a logistic tail, so log odds above the knee count for less.
KNEE, SLOPE = 2.0, 0.7
# Bounds that keep one feature from ruling the sum. The lead is in standard deviations.
_LEAD_OFFSET, _MAX_LEAD = 0.3, 30
_MIN_SHARE = 0.01
_MAX_BEAM_PAIRS = 12
_ODDS_RANGE = (-6.0, 3.0)
#: The fit's weights suit the fitted paths, and overstate the case against any other. So the log
#: odds count for these shares: of a path in place of the chosen one, and of one beside it.
_TRUST_INSTEAD, _TRUST_BESIDE = 0.5, 0.03
#: Nine still channels in ten give less evidence of motion than the first, and 99 in 100 than
#: the second.
_STILL, _MOVING = 0.25, 0.85


def confidence(features: Real, motion: float) -> float:
    odds = float(WEIGHTS @ features)
    still = 0.5 + 0.5 * math.tanh(min(odds, KNEE + SLOPE * (odds - KNEE)) / 2)
    return still * stillness(motion)


def stillness(motion: float) -> float:
    """What signs of motion leave of a confidence."""
    return float(np.interp(motion, (_STILL, _MOVING), (1, 0.5)))


def features(plan: Plan, fit: PathFit, best: CellPosterior) -> Real:
    """What speaks for and against the strongest cell.

    lead    the logarithm of its lead over the next, in standard deviations
    rival   the odds that a path elsewhere explains the measurements in place of its own
    hidden  the odds that an equal path elsewhere went unnoticed
    blind   the share of the grid that no pair of beams has probed
    share   its part of all fitted power
    misfit  the logarithm of the model's squared relative error, as the fit has learnt it

    The others are the number of paths, and the pairs of beams that one slot measures.
    """
    lead = math.log(_LEAD_OFFSET + min(best.lead(), _MAX_LEAD))
    rival, hidden = _odds_of_other_paths(fit, best.cell)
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
            math.log(min(max(share, _MIN_SHARE), 1)),
            math.log(min(plan.chains * plan.frame.streams, _MAX_BEAM_PAIRS)),
            lead * blind,
            lead * rival,
            math.log(fit.mismatch),
        ]
    )


def _odds_of_other_paths(fit: PathFit, cell: tuple[int, int]) -> tuple[float, float]:
    """Compressed log odds of a path in another cell: in place of the chosen one, and beside it.

    A log likelihood is minus half a chi-square. Without the cell's main path, of power P, a path
    at another search point gains match^2 / energy, against what the main path `explained`: the
    likelihood ratios are added up. A second path of power P, which the residual does not show,
    would cost energy P^2: those ratios are averaged. Both are compressed by arcsinh.
    """
    rows, columns = (
        axis.array.nearest(axis.points) != index
        for axis, index in zip(fit.dictionary.axes, cell, strict=True)
    )
    elsewhere = rows[:, None] | columns
    if not elsewhere.any():
        return _ODDS_RANGE[0], _ODDS_RANGE[0]
    path = fit.main_path(cell)
    own = fit.slopes[0, path] * fit.power[path]
    explained = np.vdot(fit.weight * own, 2 * fit.residual + own)
    match, energy = (x[elsewhere] for x in fit.dictionary.search(fit.residual + own, fit.weight))
    instead = (np.maximum(match, 0) ** 2 / (energy + fit.scale**-2) - explained) / 2
    beside = -_TRUST_BESIDE / 2 * energy * fit.power[path] ** 2
    odds = [_TRUST_INSTEAD * _log_sum(instead), _log_sum(beside) - math.log(len(beside))]
    rival, hidden = np.clip(np.arcsinh(odds), *_ODDS_RANGE)
    return rival, hidden


def _blind_share(plan: Plan) -> float:
    """The mean over the cells of exp(-hits): Poisson's chance that no two main lobes met there.

    Where beams change in width, the sweep's mean lobe as the unit of a hit overlooks wide beams,
    and each slot's own overrates them. The mean of the two is tuned. At one width they agree.
    """
    tx, rx = plan.grid_powers()
    tx_peak, rx_peak = (each.max(axis=-1).mean(axis=1) for each in (tx, rx))
    units = tx_peak * rx_peak, tx_peak.mean() * rx_peak.mean()
    return float(np.mean([np.exp(-(tx.sum(axis=1).T / x) @ rx.sum(axis=1)) for x in units]))


def _log_sum(logs: Real) -> float:
    """log(sum(exp(logs))). Terms too small to count are raised, as underflow is slow."""
    peak = logs.max()
    return float(peak + np.log(np.exp(np.maximum(logs - peak, -50), dtype=np.float32).sum()))
