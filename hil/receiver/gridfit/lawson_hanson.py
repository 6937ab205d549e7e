"""Lawson and Hanson's active-set method, on an updated Cholesky factor of the columns in use.

The full gradient is taken only now and then, to shortlist the steepest columns. Between two such
rounds only the shortlist is priced. Each round also recomputes the residual and takes a Newton
step, so the rounding of the normal equations does not build up.
"""

import math

import numpy as np

from hil.phy.types import Real, Whole
from hil.receiver.compiled import compiled, inlined
from hil.receiver.gridfit.matrix import Design

#: A column is shortlisted while its slope is at least this share of the round's steepest.
SHORTLIST = 0.4
#: A column with less than this share of its energy outside the span of the others is dependent.
DEPENDENT = 1e-14
#: Slopes below this share of norm(column) norm(b) are rounding.
FLAT = 2e-15


def lawson_hanson(g: Design, b: Real, capacity: int) -> tuple[Real, bool]:
    """x >= 0, and whether it minimises norm(G x - b): not if that takes over `capacity` columns."""
    x = np.zeros(g.columns)
    energy = g.squared().transposed_times(np.ones(len(b))) if not len(g.start) else _energy(g)
    floor = np.sqrt(energy) * (FLAT * math.sqrt(b @ b))
    size = min(capacity, len(b), g.columns) + 1
    factor, vectors = np.empty((size, size)), np.zeros((4, size))
    indices = np.empty((2, g.columns + 1), np.int64)
    done = _solve(g, b, energy, floor, x, factor, vectors, indices, x.copy(), np.zeros((2, len(b))))
    return x, done


def _energy(g: Design) -> Real:
    sums = np.add.reduceat(np.append(g.value**2, 0.0), g.start[:-1])
    return sums * (g.start[1:] > g.start[:-1])


@inlined
def _dot(g: Design, column: int, vector: Real) -> float:
    total = 0.0
    if len(g.start):
        entry, end = np.uint64(g.start[column]), np.uint64(g.start[column + 1])
        while entry < end:
            total += g.value[entry] * vector[g.row[entry]]
            entry += np.uint64(1)
    else:
        m, n = column // len(g.rx), column % len(g.rx)
        for row in range(len(vector)):
            total += g.tx[m, row] * g.rx[n, row] * vector[row]
    return total


@inlined
def _add(g: Design, column: int, scale: float, vector: Real) -> None:
    if len(g.start):
        for entry in range(g.start[column], g.start[column + 1]):
            vector[g.row[entry]] += scale * g.value[entry]
    else:
        m, n = column // len(g.rx), column % len(g.rx)
        for row in range(len(vector)):
            vector[row] += scale * g.tx[m, row] * g.rx[n, row]


@inlined
def _forward(factor: Real, size: int, vector: Real) -> float:
    """vector <- L^-1 vector. Returns its energy."""
    energy = 0.0
    for i in range(size):
        total = 0.0
        for j in range(i):
            total += factor[i, j] * vector[j]
        vector[i] = (vector[i] - total) / factor[i, i]
        energy += vector[i] * vector[i]
    return energy


@inlined
def _backward(factor: Real, size: int, vector: Real) -> None:
    """vector <- L^-T vector."""
    for i in range(size - 1, -1, -1):
        value = vector[i] = vector[i] / factor[i, i]
        for j in range(i):
            vector[j] -= factor[i, j] * value


@inlined
def _remove(factor: Real, size: int, gone: int, cosine: Real, sine: Real) -> None:
    """Delete a row of L, and make it triangular again with Givens rotations."""
    for i in range(gone, size - 1):
        for j in range(gone):
            factor[i, j] = factor[i + 1, j]
        carried = factor[i + 1, gone]
        for j in range(gone, i):
            entry = factor[i + 1, j + 1]
            factor[i, j] = cosine[j] * carried + sine[j] * entry
            carried = cosine[j] * entry - sine[j] * carried
        entry = factor[i + 1, i + 1]
        factor[i, i] = length = math.sqrt(carried * carried + entry * entry)
        cosine[i], sine[i] = carried / length, entry / length


@compiled
def _solve(
    g: Design,
    b: Real,
    energy: Real,
    floor: Real,
    x: Real,
    factor: Real,
    vectors: Real,
    indices: Whole,
    slope: Real,
    by_row: Real,
) -> bool:
    step, pull, cosine, sine = vectors[0], vectors[1], vectors[2], vectors[3]
    used, shortlist, residual, spread = indices[0], indices[1], by_row[0], by_row[1]
    # A literal 0 would have Numba compile every helper twice.
    size = listed = int(np.int64(0))
    bar, gained, settled = 0.0, True, False
    for _ in range(100 + 30 * len(x)):
        chosen, steepest = -1, bar
        for i in range(listed):
            column = shortlist[i]
            if x[column] == 0:
                value = _dot(g, column, residual)
                if value >= steepest and value > floor[column] and (chosen < 0 or value > steepest):
                    chosen, steepest = column, value
        if chosen >= 0:
            _add(g, chosen, 1.0, spread)
            for i in range(size):
                factor[size, i] = _dot(g, used[i], spread)
                step[i] = pull[i] = 0.0
            for row in range(len(b)):
                spread[row] = 0.0
            pivot = energy[chosen] - _forward(factor, size, factor[size])
            if pivot <= DEPENDENT * energy[chosen] or size == len(b):
                floor[chosen] = 2 * steepest
                continue
            if size == len(factor) - 1:
                return False
            factor[size, size] = math.sqrt(pivot)
            used[size], pull[size], step[size] = chosen, steepest, steepest / factor[size, size]
            size += 1
            gained, settled = True, False
        elif gained:
            for row in range(len(b)):
                residual[row] = b[row]
            for i in range(size):
                _add(g, used[i], -x[used[i]], residual)
            for i in range(size):
                step[i] = pull[i] = _dot(g, used[i], residual)
            _forward(factor, size, step)
            gained, listed = False, 0
        else:
            steepest = 0.0
            for column in range(len(x)):
                value = _dot(g, column, residual) if x[column] == 0 else 0.0
                slope[column] = value if value > floor[column] else 0.0
                steepest = max(steepest, slope[column])
            if steepest == 0:
                if settled:
                    return True
                gained = settled = True
            bar, listed = SHORTLIST * steepest, 0
            for column in range(len(x)):
                shortlist[listed] = column
                listed += slope[column] > bar
            continue

        # Walk towards the least-squares solution, dropping each column that reaches zero.
        while True:
            _backward(factor, size, step)
            share, blocking = 1.0, -1
            for i in range(size):
                if step[i] < 0 and x[used[i]] + share * step[i] <= 0:
                    share, blocking = -x[used[i]] / step[i], i
            for i in range(size):
                x[used[i]] += share * step[i]
                _add(g, used[i], -share * step[i], residual)
            if blocking < 0:
                break
            x[used[blocking]] = 0.0
            for i in range(size - 1, -1, -1):
                if x[used[i]] <= 0:
                    x[used[i]] = 0.0
                    _remove(factor, size, i, cosine, sine)
                    size -= 1
                    for j in range(i, size):
                        used[j], pull[j] = used[j + 1], pull[j + 1]
            for i in range(size):
                step[i] = pull[i] = (1 - share) * pull[i]
            _forward(factor, size, step)
    return False
