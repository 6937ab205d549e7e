"""The inner loops of the path fit, compiled. Each writes into arrays that its caller made.

A `tone` runs over (slot, stream, tone), and a `row` over (slot, stream): one transmit beam.
Hermitian matrices are packed into real ones, as `eigenbeams` describes.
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


@compiled
def rotate(rotation: Complex, matrices: Complex, packed: Real) -> None:
    """`packed` = U X U^H, for U [tone, eigenbeam, beam] and Hermitian X [tone, beam, beam]."""
    tones, beams, _ = rotation.shape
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
                packed[tone, b, a] = math.sqrt(2) * entry.imag
                packed[tone, a, b] = entry.real * (math.sqrt(2) if b > a else 1.0)


@compiled
def regress(
    covariance: Real,
    gain: Real,
    statistics: Real,
    model: Real,
    error: Real,
    residual: Real,
    weight: Real,
    scratch: Real,
) -> None:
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

    covariance: y [subspace, tone, eigenbeam, eigenbeam]. gain: g [subspace, tone].
    statistics: 1 / n, j and the fluctuation, [3, subspace]. error: the model's variance [tone].
    model: H as fitted so far [tone, eigenbeam, eigenbeam]. scratch: [2, eigenbeam].
    Fills `residual` with the slope less the model, and `weight` with 1 / (1 / I + error).
    """
    subspaces, tones, beams, _ = covariance.shape
    inverse, jitter, fluctuation = statistics[0], statistics[1], statistics[2]
    signal, noise = scratch[0], scratch[1]
    for tone in range(tones):
        # N_a is the mean of y_k - g_k S_a, weighted by v_k at a first guess from subspace 0.
        for a in range(beams):
            s = signal[a] = model[tone, a, a]
            guess = max(covariance[0, tone, a, a], _NOISE)
            total = weights = 0.0
            for k in range(subspaces):
                g = gain[k, tone]
                w = 1 / (
                    guess * (guess + 2 * g * s) * inverse[k]
                    + jitter[k] * s * s
                    + g * g * error[tone]
                )
                total += w * (covariance[k, tone, a, a] - g * s)
                weights += w
            noise[a] = max(total / weights, _LEAST_INTERFERENCE * guess, _NOISE)
        for a in range(beams):
            for b in range(beams):
                both, mixed = noise[a] * noise[b], signal[a] * noise[b] + signal[b] * noise[a]
                jammer = (noise[a] - _NOISE) ** 2 if a == b else 0.0
                w0 = w1 = w2 = y0 = y1 = 0.0
                for k in range(subspaces):
                    g, y = gain[k, tone], covariance[k, tone, a, b]
                    variance = (both - (1 - fluctuation[k]) * jammer + g * mixed) * inverse[k]
                    w = 1 / (variance + jitter[k] * signal[a] * signal[b])
                    w0, w1, w2 = w0 + w, w1 + w * g, w2 + w * g * g
                    y0, y1 = y0 + w * y, y1 + w * g * y
                information = w2 - w1 * w1 / w0
                slope = (y1 - y0 * w1 / w0) / information if information > 0 else 0.0
                residual[tone, a, b] = slope - model[tone, a, b]
                weight[tone, a, b] = information / (1 + information * error[tone])


@compiled
def path_patterns(rotation: Complex, tx: Complex, rx: Complex, out: Real, scratch: Complex) -> None:
    """X = abs(t)^2 c c^H with c = U r, and by the product rule its derivative along each axis.

    tx: the transmit gain t and its derivative [2, path, row].
    rx: the receive gains r and their derivatives [2, path, slot, beam]. scratch: [2, eigenbeam].
    Fills `out` [3, path, tone, eigenbeam, eigenbeam] with X, dX / d departure and dX / d arrival.
    """
    tones, beams, _ = rotation.shape
    per_beam, per_slot = tones // tx.shape[2], tones // rx.shape[2]
    c, dc = scratch[0], scratch[1]
    for path in range(tx.shape[1]):
        for tone in range(tones):
            slot, sent = tone // per_slot, tx[0, path, tone // per_beam]
            power = sent.real * sent.real + sent.imag * sent.imag
            slope = 2 * (sent.conjugate() * tx[1, path, tone // per_beam]).real
            for a in range(beams):
                gain = change = 0j
                for j in range(beams):
                    gain += rotation[tone, a, j] * rx[0, path, slot, j]
                    change += rotation[tone, a, j] * rx[1, path, slot, j]
                c[a], dc[a] = gain, change
            for a in range(beams):
                for b in range(a, beams):
                    packing = math.sqrt(2) if b > a else 1.0
                    x = c[a] * c[b].conjugate()
                    dx = dc[a] * c[b].conjugate() + c[a] * dc[b].conjugate()
                    out[0, path, tone, b, a] = packing * power * x.imag
                    out[1, path, tone, b, a] = packing * slope * x.imag
                    out[2, path, tone, b, a] = packing * power * dx.imag
                    out[0, path, tone, a, b] = packing * power * x.real
                    out[1, path, tone, a, b] = packing * slope * x.real
                    out[2, path, tone, a, b] = packing * power * dx.real


@compiled
def correlate_arrivals(
    rotation: Complex, table: Real, residual: Real, weight: Real, sums: Real, c: Real
) -> None:
    """The receive half of the search, for every arrival point at once, in single precision.

    With Z = c c^H and c = U r, it adds over each row's tones and entries

        sums[0, row, point] += weight residual Z,    sums[1, row, point] += weight Z^2.

    table: r as real and imaginary parts [slot, 2, beam, point]. c: scratch [2, eigenbeam, point].
    `weight` is symmetric, so the two packed halves of an entry are taken together.
    """
    tones, beams, _ = rotation.shape
    per_beam, per_slot, points = tones // sums.shape[1], tones // len(table), table.shape[3]
    single = np.float32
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
                w = single(weight[tone, a, b] * packing * packing)
                re = single(weight[tone, a, b] * packing * residual[tone, a, b])
                im = single(weight[tone, a, b] * packing * residual[tone, b, a] * (b > a))
                for n in range(points):
                    x = c[0, a, n] * c[0, b, n] + c[1, a, n] * c[1, b, n]
                    y = c[1, a, n] * c[0, b, n] - c[0, a, n] * c[1, b, n]
                    sums[0, row, n] += re * x + im * y
                    sums[1, row, n] += w * (x * x + y * y)
