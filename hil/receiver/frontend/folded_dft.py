"""A few bins of a DFT, straight from the converter's samples.

Bin k of a window equals bin k of its four quarters added up with the signs (-j)^(k r). That takes
no multiplication, and leaves a quarter of the products. It needs bins without a frequency offset.
"""

import numpy as np

from hil.phy.types import IQ, Complex, Real, Whole
from hil.receiver.compiled import compiled, inlined


def folded_kernels(fft_size: int, bins: Whole) -> Real:
    """The first quarter of the unitary DFT's rows, [bin, real/imaginary, sample]."""
    turns = np.outer(bins, np.arange(fft_size // 4)) / fft_size
    kernel = np.exp(-2j * np.pi * turns) / np.sqrt(fft_size)
    kernels = _aligned(2 * kernel.size).reshape(len(bins), 2, -1)
    kernels[:, 0], kernels[:, 1] = kernel.real, kernel.imag
    return kernels


def folded_dft(iq: IQ, first: int, step: int, count: int, bins: Whole, kernels: Real) -> Complex:
    """[chain, bin, window] of `count` windows of `iq` [chain, sample, 2], `step` samples apart."""
    if first < 0 or first + (count - 1) * step + 4 * kernels.shape[2] > iq.shape[1]:
        raise ValueError("The capture does not hold every window.")
    # A sample as one word, I in its low half, lets the loop read whole vectors.
    words = np.ascontiguousarray(iq, "<i2").view("<i4")[..., 0]
    words.setflags(write=False)  # Numba compiles once for each type, read-only included.
    spectrum = np.empty((len(iq), len(bins), count), np.complex128)
    _transform(words, int(first), step, bins, kernels, spectrum)
    return spectrum


def _aligned(size: int) -> Real:
    """An empty array that begins on a cache line, so that no vector straddles two."""
    spare = np.empty(size + 16, np.float32)
    skip = 16 - spare.ctypes.data % 64 // 4
    return spare[skip : skip + size]


@compiled
def _transform(
    words: Whole, first: int, step: int, bins: Whole, kernels: Real, spectrum: Complex
) -> None:
    """Two windows, a and b, share each pass over the kernels. An odd last one is done twice."""
    size, count = kernels.shape[2], spectrum.shape[2]
    window, folds = np.empty(4 * size, np.int32), np.empty((2, 8, size), np.float32)
    for chain in range(len(words)):
        for a in range(0, count, 2):
            b = min(a + 1, count - 1)
            for index, symbol in enumerate((a, b)):
                # Memory is read faster in order than at the four quarters at once.
                samples = words[chain, first + symbol * step :]
                for n in range(len(window)):
                    window[n] = samples[n]
                _fold(window, folds[index])
            for k in range(len(bins)):
                i, q = 2 * (bins[k] % 4), 2 * (bins[k] % 4) + 1
                # I and Q times cosine and sine, as separate sums that need not wait for each other.
                a_ic = a_is = a_qc = a_qs = b_ic = b_is = b_qc = b_qs = np.float32(0)
                for n in range(size):
                    cosine, sine = kernels[k, 0, n], kernels[k, 1, n]
                    a_ic, a_is = a_ic + folds[0, i, n] * cosine, a_is + folds[0, i, n] * sine
                    b_ic, b_is = b_ic + folds[1, i, n] * cosine, b_is + folds[1, i, n] * sine
                    a_qc, a_qs = a_qc + folds[0, q, n] * cosine, a_qs + folds[0, q, n] * sine
                    b_qc, b_qs = b_qc + folds[1, q, n] * cosine, b_qs + folds[1, q, n] * sine
                spectrum[chain, k, a] = complex(a_ic - a_qs, a_is + a_qc)
                spectrum[chain, k, b] = complex(b_ic - b_qs, b_is + b_qc)


@inlined
def _fold(words: Whole, folds: Real) -> None:
    """Rows 2 m and 2 m + 1 get I and Q of the sum for the bins k = m modulo 4. All are exact."""
    size = folds.shape[1]
    a, b, c, d = words[:size], words[size:], words[2 * size :], words[3 * size :]
    for n in range(size):
        ai, aq = np.float32(np.int16(a[n])), np.float32(np.int16(a[n] >> 16))
        ci, cq = np.float32(np.int16(c[n])), np.float32(np.int16(c[n] >> 16))
        bi, bq = np.float32(np.int16(b[n])), np.float32(np.int16(b[n] >> 16))
        di, dq = np.float32(np.int16(d[n])), np.float32(np.int16(d[n] >> 16))
        folds[0, n], folds[4, n] = (ai + ci) + (bi + di), (ai + ci) - (bi + di)
        folds[1, n], folds[5, n] = (aq + cq) + (bq + dq), (aq + cq) - (bq + dq)
        folds[2, n], folds[6, n] = (ai - ci) + (bq - dq), (ai - ci) - (bq - dq)
        folds[3, n], folds[7, n] = (aq - cq) - (bi - di), (aq - cq) + (bi - di)
