"""Measured patterns of the probing beams, learnt from sweeps whose truth is known.

Each sweep is placed at the direction whose candidates' gains best match its truth. What its
amplitudes add to the ideal ones there is averaged by direction, and smoothed as a Gaussian process.
Its kernel is the overlap of two directions' beams, so far from every sweep the pattern stays ideal.
"""

from dataclasses import dataclass

import numpy as np

from hil.errors import InputError
from hil.phy.types import Real
from hil.tables.directions import SourceGrid, power_gains
from hil.tables.inputs import MeasuredSweeps, linear_amplitudes

#: Variances of the error of one sweep, and of an error common to all sweeps of a direction. Both
#: are relative to that of a pattern's deviation from the ideal. All constants here are tuned.
_OWN_ERROR, _SHARED_ERROR = 0.5, 0.25
#: The share of that deviation which is expected to hold on another day and in another room.
_SHRINKAGE = 0.85
#: The relative prior probability of a direction that is far from every training sweep.
_UNTRAINED_PRIOR = 0.25
#: A floor under the nulls of the ideal patterns, as a share of their mean power.
FILL = 0.05
#: The main lobe of a truth is the cells above this share of its peak power.
_LOBE = 0.1


@dataclass(frozen=True, eq=False)
class Trained:
    #: Power gains [probe, direction].
    gains: Real
    #: How likely a source is in each direction, at any scale.
    prior: Real
    #: For the baselines: the mean powers [probe, candidate] of the sweeps in which a candidate was
    #: the best, at any scale. NaN where there was none.
    means: Real


def train(
    capture: MeasuredSweeps, floor_db: float, directions: SourceGrid, ideal: Real, shares: Real
) -> Trained:
    """`ideal` [probe, direction] and `shares` [direction, candidate] are the nominal gains."""
    nominal = np.sqrt(ideal + FILL * ideal.mean())
    lobes = _main_lobes(shares)
    sums, counts = np.zeros((2, *ideal.shape))
    powers, sweeps = np.zeros((2, capture.probes, capture.candidates))
    for levels, truth in capture:
        assert truth is not None
        probed, known = ~np.isnan(levels), np.where(truth > floor_db, truth, -np.inf)
        if (levels > floor_db).sum() < 2 or known.max() == -np.inf:
            continue
        best = int(known.argmax())
        near = np.flatnonzero(shares[:, best] >= shares[:, best].max() / 2)
        place = near[(lobes[near] @ _main_lobes(10 ** ((known - known[best]) / 10))).argmax()]
        amplitude, expected = linear_amplitudes(levels[probed], floor_db), nominal[probed, place]
        amplitude *= np.linalg.norm(expected) / np.linalg.norm(amplitude)
        sums[probed, place] += amplitude - expected
        counts[probed, place] += 1
        powers[probed, best] += 10 ** (np.maximum(levels[probed], floor_db) / 10)
        sweeps[probed, best] += 1
    if not counts.any():
        assert capture.truth
        raise InputError(
            f"{capture.powers.name} and {capture.truth.name} have no sweep with two readings and a "
            "truth above the floor, so there is nothing to learn from."
        )
    kernel = power_gains(directions.vectors, directions.vectors) ** 2
    amplitudes = nominal + _SHRINKAGE * _smoothed(sums, counts, kernel)
    prior = 1 - (1 - _UNTRAINED_PRIOR) * np.exp(-counts.max(axis=0) @ kernel)
    return Trained(np.maximum(amplitudes, 0) ** 2, prior, powers / np.where(sweeps, sweeps, np.nan))


def _main_lobes(power: Real) -> Real:
    """Amplitudes [..., candidate] of unit norm, without their sidelobes."""
    lobes = np.sqrt(power * (power >= _LOBE * power.max(axis=-1, keepdims=True)))
    return lobes / np.linalg.norm(lobes, axis=-1, keepdims=True)


def _smoothed(sums: Real, counts: Real, kernel: Real) -> Real:
    """The posterior mean [probe, direction]. Probes with equal counts are solved together."""
    smoothed = np.zeros(sums.shape)
    kinds, kind_of = np.unique(counts, axis=0, return_inverse=True)
    for kind, count in enumerate(kinds):
        probes, seen = kind_of.ravel() == kind, count > 0
        covariance = kernel[seen][:, seen] + np.diag(_OWN_ERROR / count[seen] + _SHARED_ERROR)
        means = sums[probes][:, seen] / count[seen]
        smoothed[probes] = np.linalg.solve(covariance, means.T).T @ kernel[seen]
    return smoothed
