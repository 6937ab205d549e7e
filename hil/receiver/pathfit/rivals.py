"""Bayesian model averaging over rival hypotheses, for a single chain with few probes.

A few powers, through beams that are known only roughly, fit many directions almost alike. The best
fit is then often wrong, and more paths make it worse. So no explanation is picked. These are all
weighed by their posterior probability: one path at each search point, pairs of paths, and the
pursuit's own fit, which takes over where the probes are many or precise.

A real beam's gain is off by a complex error, so a power's error grows with its level, and that of
an amplitude does not. With the readings y, an explanation's powers m and the offset b,

    z = sqrt(y + b),    z = a sqrt(m + leak + b) + error.

m is scaled to the mean of y. `leak` is what the errors add on average, and fills the beams' nulls.
b is a reading's own noise, which keeps the root straight where that noise rules. The factor a and
the errors' size are unknown. Integrating them out of n readings leaves the likelihood

    (least weighted sum of squared errors + PRIOR_READINGS) ^ -((n - 1 + PRIOR_READINGS) / 2).

The constants were tuned on three measured captures: see docs/results.md.
"""

import math
from dataclasses import dataclass

import numpy as np

from hil.phy.types import Real, Whole
from hil.receiver.pathfit.axis import Axis
from hil.receiver.pathfit.dictionary import PathDictionary
from hil.receiver.pathfit.fit import PathFit
from hil.receiver.pathfit.readings import Readings

#: With more probes than this, a sweep gains nothing here over the pursuit's fit.
FEW_PROBES = 40
#: Nor does it below this `Readings.snr`, where the noise and not the patterns sets the errors.
MIN_SNR = 2.0
#: As shares of the mean reading: the leak with ideal and with measured patterns, and the variance
#: expected of an amplitude's error. That expectation counts as so many readings.
LEAK, MEASURED_LEAK, ERROR, PRIOR_READINGS = 0.12, 0.02, 0.05, 3
#: The errors of different beams are not independent, so a log likelihood counts for this share.
TRUST = 0.85
#: A second path is as likely as none. It has one of these shares of the first one's power.
SECOND = (0.15, 0.4, 0.8)
#: Half of the second paths lie in the first one's cluster, which has this size in beamwidths.
CLUSTER = 2.0
#: Second paths are tried this many beamwidths apart, beside a sample of first ones: at most so
#: many, and fewer where that would take more than _WORK roots.
_COARSE, _FIRSTS, _WORK = 0.4, 32, 300_000
#: Second paths times probes. Only a table of thousands of beams has more, and then the second paths
#: are those that fit best alone.
_MOST_SECONDS = 2**20
#: A path that fits badly alone may fit well in a pair, so the sample follows this share of its own
#: log likelihood.
_SAMPLING = 0.5
#: A fitted path counts as one choice among the search points times this many powers.
_POWERS = 8
#: How many explanations stand for the posterior.
_DRAWS = 128

_SINGLE = np.float32


@dataclass(frozen=True, eq=False)
class Rivals:
    """Explanations drawn from the posterior."""

    #: [rival], which adds up to 1.
    probability: Real
    #: Each one's power in the cells, over that of its best: [rival, cell].
    cells: Real
    #: Of its strongest path, [rival].
    position: Real

    def chance_within_3_db(self) -> Real:
        """For each cell, the probability that it has half the best one's power or more."""
        odds = _sharpened(2 * self.cells)
        return self.probability @ (odds / (1 + odds))

    def chance_best(self) -> Real:
        """For each cell, the probability that it is the best."""
        odds = _sharpened(self.cells)
        return (self.probability / odds.sum(axis=1)) @ odds


def _sharpened(ratio: Real) -> Real:
    """The odds that a ratio of two powers is truly above 1, if it is off by about 1 dB."""
    return np.square(np.square(np.square(np.maximum(ratio, 1e-3))))


def has_few_probes(dictionary: PathDictionary) -> bool:
    """Whether a single chain has read few powers, with a line of antennas on one side only.

    Between two arrays, so few probes leave most pairs of directions unheard. The rivals, which know
    nothing of the paths there, would be far too sure. A planar array's search points lie too far
    apart to stand for a path without a fit.
    """
    one_chain, one_array = len(dictionary.diffuse) == 1, sorted(dictionary.shape)[0] == 1
    line = max(dictionary.shape) > 1 and not dictionary.axes[dictionary.array_side].array.planar
    return one_chain and one_array and line and dictionary.probes <= FEW_PROBES


class _Likelihood:
    """Of an explanation's powers [..., probe]. `leak` [probe] is over the mean reading."""

    def __init__(self, readings: Readings, leak: Real) -> None:
        unit = readings.mean
        power, offset = readings.power / unit, np.sqrt(readings.quiet) / unit
        weight = 1 / (ERROR + readings.variance / (4 * unit**2 * (np.maximum(power, 0) + offset)))
        amplitude = np.sqrt(np.maximum(power + offset, 0))
        self._share, self._leak, self._offset, self._weight, self._matched = np.array(
            [readings.share, leak, offset, weight, weight * amplitude], _SINGLE
        )
        self._total = _SINGLE(weight @ amplitude**2 + PRIOR_READINGS)
        self._exponent = _SINGLE(-TRUST * (len(leak) - 1 + PRIOR_READINGS) / 2)

    def __call__(self, powers: Real, leaky: bool = True) -> Real:
        """The logarithm. `powers` is in single precision, and is used up."""
        mean = powers @ self._share
        powers *= (1 / (mean + _SINGLE(1e-20)))[..., None]
        powers += self._offset + self._leak * leaky
        energy = powers @ self._weight
        match = np.sqrt(powers, out=powers) @ self._matched
        return self._exponent * np.log(np.maximum(self._total - match * match / energy, 1))


def weigh_rivals(
    readings: Readings, axis: Axis, gains: Real, fit: PathFit | None, prior: Real | None = None
) -> Rivals:
    """`axis` is the side with the array, and `gains` [point, probe] the power gains along it.

    Without a `fit`, only single paths and pairs are weighed. `prior` [point] says where the
    strongest path is expected, in any unit; by default, everywhere alike.
    """
    gains, spread = np.ascontiguousarray(gains, _SINGLE), gains.sum(axis=0)
    leak = (MEASURED_LEAK if axis.measured else LEAK) * len(spread) / spread.sum()
    likelihood = _Likelihood(readings, leak * spread)
    prior = np.full(len(gains), 1 / len(gains)) if prior is None else prior / prior.sum()
    alone = likelihood(gains.copy()) + np.log(prior / 2)

    stretch = axis.points // _COARSE
    seconds = np.flatnonzero(np.concatenate([[True], stretch[1:] > stretch[:-1]]))
    if len(seconds) > (room := _MOST_SECONDS // len(spread)):
        seconds = np.sort(seconds[np.argsort(alone[seconds])[-room:]])
    count = _WORK // (len(SECOND) * len(seconds) * len(spread))
    favour = np.exp(np.maximum(_SAMPLING * (alone - alone.max()), -50))
    firsts, drawn_share = _draw(favour, min(max(count, 4), _FIRSTS))
    stands_for = drawn_share * favour.sum() / favour[firsts]
    ratios = np.array(SECOND, _SINGLE)
    paired = likelihood(gains[firsts, None, None] + ratios[:, None, None] * gains[seconds])
    apart = np.abs(axis.points[firsts, None] - axis.points[seconds]).astype(_SINGLE)
    near = np.exp(np.maximum(apart / -CLUSTER, -50))
    place = (near / near.sum(axis=1, keepdims=True) + 1 / len(seconds)) / 2
    paired += np.log(place * (stands_for * prior[firsts] / (2 * len(ratios)))[:, None])[:, None]

    fitted = -np.inf
    if fit and len(fit.power):
        model = np.maximum(fit.model.reshape(len(spread), -1).sum(axis=1), 0)
        fitted = float(likelihood((model / model.max()).astype(_SINGLE)[None], leaky=False)[0])
        fitted -= len(fit.power) * math.log(_POWERS * len(gains))

    logs = np.concatenate([alone, paired.ravel(), [fitted]], dtype=_SINGLE)
    drawn, probability = _draw(np.exp(np.maximum(logs - logs.max(), -50)), _DRAWS)
    listed = drawn[drawn < alone.size + paired.size]
    is_pair = listed >= alone.size
    first, ratio, second = np.unravel_index((listed - alone.size) * is_pair, paired.shape)
    strongest, shares = np.where(is_pair, firsts[first], listed), axis.point_shares
    cells = shares[strongest] + shares[seconds[second]] * (is_pair * ratios[ratio])[:, None]
    position = axis.points[strongest]
    if fit and len(listed) < len(drawn):
        cells = np.vstack([cells, fit.cells().ravel()])
        position = np.append(position, fit.position[fit.dictionary.array_side, fit.power.argmax()])
    cells /= cells.max(axis=1, keepdims=True)
    return Rivals(probability, cells, position)


def _draw(weights: Real, count: int) -> tuple[Whole, Real]:
    """The indices at `count` evenly spaced quantiles, rising, and each one's share of them."""
    total = np.cumsum(weights, dtype=float)
    times = np.bincount(np.searchsorted(total, (np.arange(count) + 0.5) * (total[-1] / count)))
    indices = times.nonzero()[0]
    return indices, times[indices] / count
