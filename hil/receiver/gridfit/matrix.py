"""The paper's matrix G, held by its structure and never in full."""

from typing import NamedTuple

import numpy as np

from hil.phy.types import Real, Whole
from hil.receiver.compiled import compiled

#: Ideal beams put about 1e-15 of their peak outside their lobes. That is rounding, and a solver
#: that used it would give a cell that was never probed an enormous power.
OFF_LOBE = 1e-12
MAX_LISTED_ENTRIES = 2**24


class Design(NamedTuple):
    """G[(slot, beam, stream), (m, n)] = tx[slot, stream, m] rx[slot, beam, n].

    Either the entries are listed by column, or `start` is empty and column (m, n) is the
    elementwise product `tx[m] * rx[n]`.
    """

    #: Column c has `value[start[c]:start[c + 1]]` in the rows `row[start[c]:start[c + 1]]`.
    start: Whole
    row: Whole
    value: Real
    #: [cell, row]; without rows when the entries are listed.
    tx: Real
    rx: Real

    @property
    def columns(self) -> int:
        return len(self.tx) * len(self.rx)

    def times(self, x: Real, rows: int) -> Real:
        """G x."""
        if len(self.start):
            _listed_times(self.start, self.row, self.value, x, out := np.zeros(rows))
            return out
        return np.einsum("mr,mr->r", self.tx, x.reshape(len(self.tx), -1) @ self.rx)

    def transposed_times(self, y: Real) -> Real:
        """G^T y."""
        if len(self.start):
            _listed_transposed(self.start, self.row, self.value, y, out := np.zeros(self.columns))
            return out
        return ((self.tx * y) @ self.rx.T).ravel()

    def squared(self) -> "Design":
        """G with each entry squared."""
        return self._replace(value=self.value**2, tx=self.tx**2, rx=self.rx**2)


def without_rounding(gains: Real) -> Real:
    """Power gains [..., cell] with the off-lobe rounding of ideal beams set to zero."""
    return gains * (gains > OFF_LOBE * gains.max(axis=-1, keepdims=True))


def design(tx: Real, rx: Real) -> Design:
    """G of the power gains `tx` [slot, stream, cell] and `rx` [slot, beam, cell]."""
    tx, rx = (np.ascontiguousarray(gains, np.float64) for gains in (tx, rx))
    (slots, streams, departures), (_, beams, arrivals) = tx.shape, rx.shape
    counts = (tx != 0).sum(axis=1, dtype=float).T @ (rx != 0).sum(axis=1, dtype=float)
    entries = int(counts.sum())
    if entries <= min(slots * beams * streams * counts.size // 6, MAX_LISTED_ENTRIES):
        start = np.zeros(counts.size + 1, np.uint32)
        start[1:] = counts.cumsum()
        row, value = np.empty(entries, np.uint32), np.empty(entries)
        _list_entries(tx, rx, start.copy(), row, value, np.empty(departures, np.int64))
        return Design(start, row, value, np.empty((departures, 0)), np.empty((arrivals, 0)))
    by_row = (
        np.ascontiguousarray(gains.reshape(-1, gains.shape[-1]).T)
        for gains in (tx[:, None].repeat(beams, axis=1), rx[:, :, None].repeat(streams, axis=2))
    )
    return Design(np.empty(0, np.uint32), np.empty(0, np.uint32), np.empty(0), *by_row)


@compiled
def _list_entries(tx: Real, rx: Real, end: Whole, row: Whole, value: Real, lobes: Whole) -> None:
    (slots, streams, departures), (_, beams, arrivals) = tx.shape, rx.shape
    for slot in range(slots):
        for stream in range(streams):
            count = 0
            for m in range(departures):
                lobes[count] = m
                count += tx[slot, stream, m] != 0
            for beam in range(beams):
                for n in range(arrivals):
                    if rx[slot, beam, n] != 0:
                        for lobe in range(count):
                            column = lobes[lobe] * arrivals + n
                            row[end[column]] = (slot * beams + beam) * streams + stream
                            value[end[column]] = tx[slot, stream, lobes[lobe]] * rx[slot, beam, n]
                            end[column] += 1


@compiled
def _listed_times(start: Whole, row: Whole, value: Real, x: Real, out: Real) -> None:
    for column in range(len(x)):
        if x[column] != 0:
            for entry in range(start[column], start[column + 1]):
                out[row[entry]] += value[entry] * x[column]


@compiled
def _listed_transposed(start: Whole, row: Whole, value: Real, y: Real, out: Real) -> None:
    for column in range(len(out)):
        for entry in range(start[column], start[column + 1]):
            out[column] += value[entry] * y[row[entry]]
