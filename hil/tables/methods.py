"""Our fit and the two baselines, for one array. Each takes a sweep's levels and picks a beam."""

import numpy as np

from hil.phy.types import Real, Whole
from hil.receiver.pathfit.axis import TabulatedAxis
from hil.receiver.powers import align_powers
from hil.tables.directions import directions_of, power_gains, unit
from hil.tables.evidence import Evidence, weigh_evidence
from hil.tables.inputs import Codebook, MeasuredSweeps, linear, linear_amplitudes
from hil.tables.training import FILL, train

#: A floor on gains, as a share of their mean, so that a perfect null causes no division by zero.
_DEEPEST_NULL = 1e-9
#: A beam's edge, as a share of its peak gain. Beyond it the next orthogonal beam is stronger.
_BEAM_EDGE = 1 / 3
#: Probes times candidates. A larger NNLS takes minutes, so it gets the best correlated candidates.
_NNLS_ENTRIES = 2**20


class Methods:
    """`levels` [probe] are in dB. Of those in `probed`, at least one is above the floor."""

    def __init__(
        self,
        probes: Codebook,
        candidates: Codebook,
        floor_db: float,
        training: MeasuredSweeps | None,
    ) -> None:
        self._floor_db, self._trained = floor_db, training is not None
        self._antennas = probes.weights.shape[1]
        beams, directions = unit(candidates.weights), directions_of(candidates.weights)
        self._points, self._shares = directions.points, power_gains(directions.vectors, beams)
        gains = power_gains(probes.weights, directions.vectors)
        gains = gains / (gains.mean() or 1) + _DEEPEST_NULL
        #: The baselines' patterns, [probe, candidate].
        patterns = power_gains(probes.weights, beams)
        #: How many candidates were never the best in training.
        self.untrained = 0
        self._prior: Real | None = None
        if training:
            trained = train(training, floor_db, directions, gains, self._shares)
            gains, seen = trained.gains + _DEEPEST_NULL, ~np.isnan(trained.means)
            self._prior = trained.prior
            scale = patterns[seen].mean() / (trained.means[seen].mean() or 1)
            patterns = np.where(seen, trained.means * scale, patterns)
            self.untrained = int((~seen.any(axis=0)).sum())
        self._gains, self._patterns = gains, patterns / (patterns.mean() or 1) + _DEEPEST_NULL

    def robust(self, levels: Real, probed: Whole) -> tuple[int, float]:
        """The beam, and the probability that it is within 3 dB of the best."""
        axis = TabulatedAxis(self._points, self._gains[probed], self._shares, self._trained)
        return align_powers(*linear(levels[probed], self._floor_db), axis, self._prior)

    def evidence(self, levels: Real, probed: Whole, beam: int) -> Evidence:
        """Test for a source in `beam`, against a blocked link or the wrong table of weights."""
        amplitudes = linear_amplitudes(levels[probed], self._floor_db)
        gains, shares = self._gains[probed], self._shares[:, beam]
        gains += FILL * gains.mean(axis=1, keepdims=True)
        in_beam = shares >= _BEAM_EDGE * shares.max()
        return weigh_evidence(amplitudes, np.sqrt(gains, out=gains), in_beam, self._antennas)

    def correlation(self, levels: Real, probed: Whole) -> int:
        """The candidate whose amplitude pattern has the highest correlation with the readings."""
        return int(self._correlations(levels, probed).argmax())

    def nnls(self, levels: Real, probed: Whole) -> int:
        """The strongest in a non-negative least-squares fit of the powers."""
        from scipy.optimize import nnls

        tried = np.arange(self._patterns.shape[1])
        if len(tried) > (room := _NNLS_ENTRIES // len(probed)):
            tried = np.argsort(self._correlations(levels, probed))[-room:]
        patterns = self._patterns[np.ix_(probed, tried)]
        powers = linear(levels[probed], self._floor_db)[0]
        return int(tried[nnls(patterns, powers, maxiter=30 * sum(patterns.shape))[0].argmax()])

    def _correlations(self, levels: Real, probed: Whole) -> Real:
        patterns = np.sqrt(self._patterns[probed])
        amplitudes = np.sqrt(linear(levels[probed], self._floor_db)[0])
        return amplitudes @ patterns / np.linalg.norm(patterns, axis=0)
