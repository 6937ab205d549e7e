"""The inner loops of the path fit, compiled.

A `tone` runs over (slot, stream, tone), and a `row` over (slot, stream): one transmit beam.
Hermitian matrices are packed into real ones, as `eigenbeams` describes. Their last axis is the
tone, so that the innermost loops are long and use SIMD.
"""

import math

import numpy as np

from hil.phy.types import Complex, Real
from hil.receiver.compiled import compiled

#: Powers are in units of the noise, and no eigenbeam holds less than that.
_NOISE = 1.0
#: A model that is too strong may lower the estimate of jammer plus noise only to this share of
#: what the subspace without the base station measures. Tuned.
_LEAST_INTERFERENCE = 0.5
#: The loops over the subspaces always make this many passes, so that the compiler can unroll them.
#: A spare pass gets no weight.
_MOST_SUBSPACES = 3


@compiled
def scatter(vectors: Complex) -> Complex:
    """The sum of y y^H over the last axis of [tone, beam, symbol]."""
    tones, beams, symbols = vectors.shape
    sums = np.empty((tones, beams, beams), np.complex128)
    for tone in range(tones):
        for a in range(beams):
            for b in range(a + 1):
                entry = 0j
                for symbol in range(symbols):
                    entry += vectors[tone, a, symbol] * vectors[tone, b, symbol].conjugate()
                sums[tone, a, b] = entry
                sums[tone, b, a] = entry.conjugate() if b < a else entry.real
    return sums


@compiled
def rotate(rotation: Complex, matrices: Complex) -> Real:
    """U X U^H, packed, for U [tone, eigenbeam, beam] and Hermitian X [tone, beam, beam]."""
    tones, beams, _ = rotation.shape
    packed = np.empty((beams, beams, tones))
    for tone in range(tones):
        for a in range(beams):
            for b in range(a, beams):
                entry = 0j
                for i in range(beams):
                    for j in range(beams):
                        entry += (
                            rotation[tone, a, i]
                            * matrices[tone, i, j]
                            * rotation[tone, b, j].conjugate()
                        )
                packed[b, a, tone] = math.sqrt(2) * entry.imag
                packed[a, b, tone] = entry.real * (math.sqrt(2) if b > a else 1.0)
    return packed


@compiled
def regress(
    covariance: Real,
    gain: Real,
    statistics: Real,
    model: Real,
    error: Real,
) -> tuple[Real, Real]:
    """Measure H = h h^H in each tone: regress the subspaces' covariances on their gains.

    Entry (a, b) of subspace k's sample covariance, from n_k dimensions, has

        mean      C_ab + g_k H_ab
        variance  v_k = (N_a N_b + g_k (S_a N_b + S_b N_a)) / n_k + j_k S_a S_b,

    where N = diag C is jammer plus noise, and S = diag H is taken from the model. The terms are
    interference times itself, interference times signal, and the jitter j_k of the symbols' power.
    On the diagonal the jammer's own part, (N_a - 1)^2, is scaled by its fluctuation.

    With w_k = 1 / v_k, the weighted straight line through (g_k, y_k) has the slope

        H_ab = (sum w g y - sum w g sum w y / sum w) / I,    I = sum w g^2 - (sum w g)^2 / sum w,

    of variance 1 / I. The intercept C_ab is dropped, and the jammer with it.

    covariance: y [subspace, eigenbeam, eigenbeam, tone]. gain: g [subspace, tone].
    statistics: 1 / n, j and the fluctuation, [3, subspace].
    model: H as fitted so far, packed. error: the model's variance [tone].
    Returns the slope less the model, and its weight 1 / (1 / I + error).
    """
    subspaces, beams, _, tones = covariance.shape
    inverse, jitter, fluctuation = statistics[0], statistics[1], statistics[2]
    residual, weight, noise = np.empty_like(model), np.empty_like(model), np.empty((beams, tones))
    # N_a is the mean of y_k - g_k S_a, weighted by v_k at a first guess from subspace 0.
    for a in range(beams):
        for t in range(tones):
            s, guess = model[a, a, t], max(covariance[0, a, a, t], _NOISE)
            total = weights = 0.0
            for n in range(_MOST_SUBSPACES):
                k = min(n, subspaces - 1)
                g = gain[k, t]
                variance = guess * (guess + 2 * g * s) * inverse[k] + jitter[k] * s * s
                w = (n == k) / (variance + g * g * error[t])
                total += w * (covariance[k, a, a, t] - g * s)
                weights += w
            noise[a, t] = max(total / weights, _LEAST_INTERFERENCE * guess, _NOISE)
    for a in range(beams):
        for b in range(beams):
            for t in range(tones):
                n_a, n_b, s_a, s_b = noise[a, t], noise[b, t], model[a, a, t], model[b, b, t]
                both, mixed = n_a * n_b, s_a * n_b + s_b * n_a
                jammer = (n_a - _NOISE) * (n_a - _NOISE) * (a == b)
                w0 = w1 = w2 = y0 = y1 = 0.0
                for n in range(_MOST_SUBSPACES):
                    k = min(n, subspaces - 1)
                    g, y = gain[k, t], covariance[k, a, b, t]
                    variance = (both - (1 - fluctuation[k]) * jammer + g * mixed) * inverse[k]
                    w = (n == k) / (variance + jitter[k] * s_a * s_b)
                    w0, w1, w2 = w0 + w, w1 + w * g, w2 + w * g * g
                    y0, y1 = y0 + w * y, y1 + w * g * y
                mean_gain = w1 / w0
                information = w2 - w1 * mean_gain
                slope = (y1 - y0 * mean_gain) / information
                residual[a, b, t] = (slope if information > 0 else 0.0) - model[a, b, t]
                weight[a, b, t] = information / (1 + information * error[t])
    return residual, weight


@compiled
def path_patterns(rotation: Real, tx: Complex, rx: Complex, slopes: bool) -> Real:
    """X = abs(t)^2 c c^H with c = U r, and by the product rule its derivative along each axis.

    rotation: the real and imaginary parts of U, [2, eigenbeam, beam, tone].
    tx: the transmit gain t and its derivatives [1 + axis, path, row].
    rx: the receive gains r and their derivatives [1 + axis, path, slot, beam].
    Returns X, and with `slopes` its derivatives: [1 + coordinate, path, packed].
    """
    _, beams, _, tones = rotation.shape
    _, paths, rows = tx.shape
    slots, tx_orders, rx_orders = rx.shape[2], len(tx) if slopes else 1, len(rx) if slopes else 1
    out = np.empty((tx_orders + rx_orders - 1, paths, beams, beams, tones))
    # The first axis holds a value and its derivatives, and c's second real and imaginary parts.
    power, c = np.empty((tx_orders, tones)), np.empty((rx_orders, 2, beams, tones))
    r, plain = np.empty((2, tones)), np.empty(tones)
    for path in range(paths):
        for order in range(tx_orders):
            for row in range(rows):
                product = (tx[0, path, row].conjugate() * tx[order, path, row]).real
                for t in range(tones // rows):
                    power[order, row * (tones // rows) + t] = 2 * product if order else product
        c.fill(0)
        for order in range(rx_orders):
            for j in range(beams):
                for slot in range(slots):
                    for t in range(tones // slots):
                        r[0, slot * (tones // slots) + t] = rx[order, path, slot, j].real
                        r[1, slot * (tones // slots) + t] = rx[order, path, slot, j].imag
                for a in range(beams):
                    for t in range(tones):
                        u = complex(rotation[0, a, j, t], rotation[1, a, j, t])
                        term = u * complex(r[0, t], r[1, t])
                        c[order, 0, a, t] += term.real
                        c[order, 1, a, t] += term.imag
        for a in range(beams):
            for b in range(beams):
                # Entry (a, b) of a packed matrix Z is the real part of `packing` times Z_ab.
                packing = complex(1 if a == b else math.sqrt(2)) * (1j if b < a else 1 + 0j)
                for t in range(tones):
                    c_a = complex(c[0, 0, a, t], c[0, 1, a, t]) * packing
                    c_b = complex(c[0, 0, b, t], -c[0, 1, b, t])
                    plain[t] = (c_a * c_b).real
                for order in range(tx_orders):
                    for t in range(tones):
                        out[order, path, a, b, t] = power[order, t] * plain[t]
                for order in range(1, rx_orders):
                    for t in range(tones):
                        c_a = complex(c[0, 0, a, t], c[0, 1, a, t]) * packing
                        c_b = complex(c[0, 0, b, t], -c[0, 1, b, t])
                        dc_a = complex(c[order, 0, a, t], c[order, 1, a, t]) * packing
                        dc_b = complex(c[order, 0, b, t], -c[order, 1, b, t])
                        slope = (dc_a * c_b + c_a * dc_b).real
                        out[tx_orders - 1 + order, path, a, b, t] = power[0, t] * slope
    return out


@compiled
def add_paths(patterns: Real, power: Real, model: Real) -> tuple[Real, Real, Real]:
    """Add the `patterns` [path, packed] to `model`, each at its power.

    Returns the model, and for each tone T^2 / B and (T^2 - sum_p T_p^2) / B, as `fit` defines them.
    """
    paths, beams, _, tones = patterns.shape
    squared, cross, own = np.zeros(tones), np.zeros(tones), np.empty(tones)
    for path in range(paths):
        own.fill(0)
        for a in range(beams):
            for b in range(beams):
                for t in range(tones):
                    model[a, b, t] += power[path] * patterns[path, a, b, t]
            for t in range(tones):
                own[t] += power[path] * patterns[path, a, a, t]
        for t in range(tones):
            cross[t] += own[t] * own[t] / beams
    for a in range(beams):
        for t in range(tones):
            squared[t] += model[a, a, t]
    for t in range(tones):
        squared[t] *= squared[t] / beams
        cross[t] = max(squared[t] - cross[t], 0)
    return model, squared, cross


@compiled
def weighted_products(
    slopes: Real, power: Real, others: Real, residual: Real, weight: Real
) -> tuple[Real, Real]:
    """J^T W J and J^T W r. The columns of J are `slopes` [(order, path), entry], then `others`.

    The derivatives along the coordinates are those of unit power, and are scaled by their path's.
    """
    first, count, entries = len(slopes), len(slopes) + len(others), len(weight)
    information, gradient, weighted = np.empty((count, count)), np.empty(count), np.empty(entries)
    scale = np.ones(count)
    for i in range(len(power), first):
        scale[i] = power[i % len(power)]
    for i in range(count):
        column, total = slopes[i] if i < first else others[i - first], 0.0
        for n in range(entries):
            weighted[n] = weight[n] * column[n]
            total += weighted[n] * residual[n]
        gradient[i] = total * scale[i]
        for j in range(i + 1):
            column, total = slopes[j] if j < first else others[j - first], 0.0
            for n in range(entries):
                total += weighted[n] * column[n]
            information[i, j] = information[j, i] = total * scale[i] * scale[j]
    return information, gradient


@compiled
def correlate_arrivals(
    rotation: Complex, table: Real, residual: Real, weight: Real, rows: int
) -> Real:
    """The receive half of the search, for every arrival point at once, in single precision.

    With Z = c c^H and c = U r, it adds over each row's tones and entries

        sums[0, row, point] += weight residual Z,    sums[1, row, point] += weight Z^2.

    table: r as real and imaginary parts [slot, 2, beam, point].
    `weight` is symmetric, so the two packed halves of an entry are taken together.
    """
    tones, beams, _ = rotation.shape
    per_beam, per_slot, points = tones // rows, tones // len(table), table.shape[3]
    single = np.float32
    sums, c = np.zeros((2, rows, points), single), np.empty((2, beams, points), single)
    for tone in range(tones):
        slot, row = tone // per_slot, tone // per_beam
        for a in range(beams):
            for n in range(points):
                c[0, a, n] = c[1, a, n] = 0
            for j in range(beams):
                re, im = single(rotation[tone, a, j].real), single(rotation[tone, a, j].imag)
                for n in range(points):
                    c[0, a, n] += re * table[slot, 0, j, n] - im * table[slot, 1, j, n]
                    c[1, a, n] += re * table[slot, 1, j, n] + im * table[slot, 0, j, n]
        for a in range(beams):
            for b in range(a, beams):
                packing = math.sqrt(2) if b > a else 1.0
                w = single(weight[a, b, tone] * packing * packing)
                re = single(weight[a, b, tone] * packing * residual[a, b, tone])
                im = single(weight[a, b, tone] * packing * residual[b, a, tone] * (b > a))
                for n in range(points):
                    x = c[0, a, n] * c[0, b, n] + c[1, a, n] * c[1, b, n]
                    y = c[1, a, n] * c[0, b, n] - c[0, a, n] * c[1, b, n]
                    sums[0, row, n] += re * x + im * y
                    sums[1, row, n] += w * (x * x + y * y)
    return sums
