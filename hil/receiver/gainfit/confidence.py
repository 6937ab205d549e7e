"""The probability that the chosen cell is the best one.

It is the product of three chances:

    lead     that the cell is stronger than each of the next few, by the fit's covariance
    alone    that no rival fit is the right one, and that its path is not noise or a copy
    unhidden that no stronger path lies where the beams have hardly pointed

The constants were tuned on simulated sweeps.
"""

import math
from collections.abc import Sequence

import numpy as np

from hil.phy.types import Complex, Directions, Real, Whole
from hil.receiver.gainfit.cells import Cells, cell_factors
from hil.receiver.gainfit.fit import GainFit
from hil.receiver.gainfit.search import energy_map
from hil.receiver.gainfit.slots import COHERENT
from hil.receiver.pathfit.axis import STEP

#: How many of the strongest cells are compared.
_CELLS = 8
#: Many paths can explain few probes in other ways too. So a lead's variance is raised by this
#: times the squared power, times the paths over the probes.
_OVERFIT = 0.6
#: A fit's weights suit its own paths, and overstate the case against others. So the log odds of a
#: rival count for this share, and those against a hidden path for that one.
_TRUST_RIVAL, _TRUST_HIDDEN = 0.25, 0.1
#: The odds of a stronger path, if no beam had pointed anywhere.
_HIDDEN_ODDS = 1.3
#: So few probes halve the confidence, unless the slots are coherent.
_FEW_PROBES = 12


def confidence(fit: GainFit, cells: Cells, rivals: Sequence[float], copy_odds: float) -> float:
    """`rivals` are the log odds of the other fits, and `copy_odds` those of a jammer's copy."""
    best = np.argsort(-cells.power.ravel(), kind="stable")[:_CELLS]
    power = cells.power.flat[best]
    if cells.variance is None:
        variance = _lead_variance(fit, *np.unravel_index(best, cells.power.shape))
    else:
        variance = cells.variance.flat[best[0]] + cells.variance.flat[best[1:]]
    variance = variance + _OVERFIT * power[0] ** 2 * fit.paths / _probes(fit)
    lead = math.prod(math.erfc(-z) / 2 for z in (power[0] - power[1:]) / np.sqrt(2 * variance))
    noise = fit.without([cells.main]).evidence() - fit.evidence()
    odds = np.append(_TRUST_RIVAL * np.array([*rivals, noise]), copy_odds)
    alone = np.exp(-np.logaddexp.reduce(odds, initial=0))
    energy = energy_map(fit, fit.dictionary.coarse)
    hidden = _HIDDEN_ODDS * np.exp(-_TRUST_HIDDEN * power[0] * energy).mean()
    return float(lead * alone / (1 + hidden))


def soundness(fit: GainFit) -> float:
    """What slots with phases of their own leave of a confidence, judged by the first few paths.

    Such phases can absorb a turn, which then shows only as a mismatch. And among few probes they
    let a wrong path fit errors in the patterns.
    """
    if fit.coherence == COHERENT:
        return 1.0
    return 1 / (1 + fit.mismatch + (_FEW_PROBES / _probes(fit)) ** 2)


def _probes(fit: GainFit) -> int:
    plan = fit.dictionary.plan
    return plan.slots * plan.frame.streams * plan.chains


def _lead_variance(fit: GainFit, rows: Whole, columns: Whole) -> Real:
    """The variance of the first cell's lead in power over each other one, by the paths."""

    def patterns(position: Directions) -> Complex:
        """[cell, subcarrier, path]."""
        departure, arrival, turns = cell_factors(fit, position)
        return (departure[rows] * arrival[columns])[:, None] * turns

    own, steps = patterns(fit.position), fit.dictionary.steps.T
    moved = (patterns(fit.position + STEP * step[:, None]) - own for step in steps)
    slopes = np.concatenate([own, 1j * own, *(each * fit.gain / STEP for each in moved)], axis=2)
    effect = 2 * ((own @ fit.gain).conj()[..., None] * slopes).real.mean(axis=1)
    ahead = effect[0] - effect[1:]
    variance = np.vecdot(ahead, np.linalg.solve(fit.normal_equations()[0], ahead.T).T)
    return np.maximum(variance, 0) + 1e-300
