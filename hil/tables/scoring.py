"""Score the fit and the baselines against the truth, with all probes and with fewer."""

from collections import defaultdict

import numpy as np

from hil.phy.draws import Draws
from hil.phy.types import Real, Whole
from hil.tables.methods import Methods
from hil.tables.results import METHODS, Share

#: Subsets of these sizes are scored, if they hold between 1/8 and 2/3 of a sweep's probes.
_COUNTS, _LEAST, _MOST = (2, 4, 8, 16, 32, 64, 128, 256, 512), 1 / 8, 2 / 3
_LOSSES_DB = np.array([1, 3])
_ALL = 0


def loss_db(truth: Real | None, beam: int | None, floor_db: float) -> float | None:
    """A beam whose truth is below the floor loses at least this much."""
    if truth is None or beam is None or not (truth > floor_db).any():
        return None
    loss = float(np.nanmax(truth) - np.maximum(truth[beam], floor_db))
    return round(loss, 6) if np.isfinite(loss) else None


class Scores:
    """Counts only, so that memory does not grow with the sweeps."""

    def __init__(self, methods: Methods, floor_db: float, mean_probes: float) -> None:
        self._methods, self._floor_db = methods, floor_db
        self._counts = [count for count in _COUNTS if _LEAST <= count / mean_probes <= _MOST]
        self._sweeps: dict[int, int] = defaultdict(int)
        self._probes: dict[int, int] = defaultdict(int)
        self._hits: dict[tuple[int, str], Whole] = defaultdict(lambda: np.zeros(2, int))

    def add(self, row: int, levels: Real, truth: Real, beam: int | None) -> None:
        """`beam` was fitted with all probes. Subsets are seeded by `row`, for all methods."""
        if not (truth > self._floor_db).any():
            return
        probed = np.flatnonzero(~np.isnan(levels))
        shuffled = probed[np.argsort(Draws("probes", row).uniform(len(levels))[probed])]
        for count in [each for each in self._counts if each <= len(probed)] + [_ALL]:
            some = np.sort(shuffled[:count]) if count else probed
            self._sweeps[count] += 1
            self._probes[count] += len(some)
            if not (levels[some] > self._floor_db).any():
                continue
            it = self._methods
            ours = it.robust(levels, some)[0] if count else beam
            chosen = ours, it.correlation(levels, some), it.nnls(levels, some)
            for method, each in zip(METHODS, chosen, strict=True):
                if (loss := loss_db(truth, each, self._floor_db)) is not None:
                    self._hits[count, method] += loss <= _LOSSES_DB

    def shares(self) -> tuple[Share, ...]:
        return tuple(
            Share(method, self._probes[count] / sweeps, sweeps, *(hits / sweeps).tolist())
            for count in (*self._counts, _ALL)
            if (sweeps := self._sweeps[count])
            for method in METHODS
            for hits in [self._hits[count, method]]
        )
