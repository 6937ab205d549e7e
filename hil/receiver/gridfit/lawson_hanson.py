"""Lawson and Hanson's active-set method, on an updated Cholesky factor of the columns in use.

The full gradient is taken only now and then, to shortlist the steepest columns. Between two such
rounds only the shortlist's gradient is computed. Each round also recomputes the residual and takes
a Newton step, so the rounding of the normal equations does not build up.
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
    return x, _solve(g, b, energy, floor, min(capacity, len(b), g.columns), x)


def _energy(g: Design) -> Real:
    sums = np.add.reduceat(np.append(g.value**2, 0.0), g.start[:-1])
    return sums * (g.start[1:] > g.start[:-1])


@inlined
def _correlate(g: Design, columns: Whole, vector: Real, out: Real) -> None:
    """out <- G[:, columns]^T vector."""
    for i in range(len(columns)):
        column, total = columns[i], 0.0
        if len(g.start):
            # Unsigned indices spare Numba its test for negative ones.
            entry, end = np.uint64(g.start[column]), np.uint64(g.start[column + 1])
            while entry < end:
                total += g.value[entry] * vector[g.row[entry]]
                entry += np.uint64(1)
        else:
            m, n = column // len(g.rx), column % len(g.rx)
            for row in range(len(vector)):
                total += g.tx[m, row] * g.rx[n, row] * vector[row]
        out[i] = total


@inlined
def _add(g: Design, columns: Whole, scale: float, weights: Real, vector: Real) -> None:
    """vector += scale G[:, columns] weights."""
    for i in range(len(columns)):
        column, weight = columns[i], scale * weights[i]
        if len(g.start):
            entry, end = np.uint64(g.start[column]), np.uint64(g.start[column + 1])
            while entry < end:
                vector[g.row[entry]] += weight * g.value[entry]
                entry += np.uint64(1)
        else:
            m, n = column // len(g.rx), column % len(g.rx)
            for row in range(len(vector)):
                vector[row] += weight * g.tx[m, row] * g.rx[n, row]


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
def _solve(g: Design, b: Real, energy: Real, floor: Real, capacity: int, x: Real) -> bool:
    """`energy` is each column's squared norm, and a gradient up to its `floor` counts as zero."""
    # The first `size` of `active` have x > 0. L L^T is their Gram matrix, and `factor` holds L.
    active, factor = np.empty(capacity + 1, np.uint32), np.empty((capacity + 1, capacity + 1))
    gradient, step = np.empty(capacity + 1), np.empty(capacity + 1)
    cosine, sine = np.empty(capacity), np.empty(capacity)
    # The first `listed` of `shortlist` may enter. `slope` is their gradient.
    shortlist, slope = np.empty(len(x), np.uint32), np.empty(len(x))
    residual, entering = np.empty(len(b)), np.empty(len(b))
    # A literal 0 would have Numba compile every helper twice.
    size = listed = int(np.int64(0))
    threshold, refresh, settled = 0.0, True, False
    for _ in range(100 + 30 * len(x)):
        _correlate(g, shortlist[:listed], residual, slope)
        chosen, steepest = -1, threshold
        for i in range(listed):
            column, value = int(shortlist[i]), slope[i]
            if value > steepest and value > floor[column] and x[column] == 0:
                chosen, steepest = column, value
        if chosen >= 0:
            # Add the column, and with it a row of L.
            for row in range(len(b)):
                entering[row] = 0.0
            active[size], step[size] = chosen, 1.0
            _add(g, active[size : size + 1], 1.0, step[size:], entering)
            _correlate(g, active[:size], entering, factor[size])
            pivot = energy[chosen] - _forward(factor, size, factor[size])
            if pivot <= DEPENDENT * energy[chosen] or size == len(b):
                floor[chosen] = 2 * steepest
                continue
            if size == capacity:
                return False
            for i in range(size):
                step[i] = gradient[i] = 0.0
            factor[size, size] = math.sqrt(pivot)
            gradient[size], step[size] = steepest, steepest / factor[size, size]
            size += 1
            refresh, settled = True, False
        elif refresh:
            # Compute the residual afresh, and prepare a Newton step from it.
            for row in range(len(b)):
                residual[row] = b[row]
            for i in range(size):
                step[i] = x[active[i]]
            _add(g, active[:size], -1.0, step, residual)
            _correlate(g, active[:size], residual, gradient)
            for i in range(size):
                step[i] = gradient[i]
            _forward(factor, size, step)
            refresh, listed = False, 0
        else:
            # Take the full gradient, and make a new shortlist.
            for column in range(len(x)):
                shortlist[column] = column
            _correlate(g, shortlist, residual, slope)
            steepest = 0.0
            for column in range(len(x)):
                slope[column] *= (x[column] == 0) & (slope[column] > floor[column])
                steepest = max(steepest, slope[column])
            if steepest == 0:
                if settled:
                    return True
                refresh = settled = True
            threshold, listed = SHORTLIST * steepest, 0
            for column in range(len(x)):
                shortlist[listed] = column
                listed += slope[column] > threshold
            continue

        # Walk towards the least-squares solution, dropping each column that reaches zero.
        while True:
            _backward(factor, size, step)
            share, blocking = 1.0, -1
            for i in range(size):
                if x[active[i]] + share * step[i] <= 0 and step[i] < 0:
                    share, blocking = -x[active[i]] / step[i], i
            for i in range(size):
                x[active[i]] += share * step[i]
            _add(g, active[:size], -share, step, residual)
            if blocking < 0:
                break
            x[active[blocking]] = 0.0
            for i in range(size - 1, -1, -1):
                if x[active[i]] <= 0:
                    x[active[i]] = 0.0
                    _remove(factor, size, i, cosine, sine)
                    size -= 1
                    for j in range(i, size):
                        active[j], gradient[j] = active[j + 1], gradient[j + 1]
            for i in range(size):
                step[i] = gradient[i] = (1 - share) * gradient[i]
            _forward(factor, size, step)
    return False
