"""A few bins of a DFT, straight from the converter's samples.

Bin k of a window equals bin k of its four quarters added up with the signs (-j)^(k r). That takes
no multiplication, and leaves a quarter of the products. It needs bins without a frequency offset.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import void
from numba.core import cgutils
from numba.extending import intrinsic

from hil.phy.types import IQ, Complex, Real, Whole
from hil.receiver.compiled import compiled


def folded_kernels(fft_size: int, bins: Whole) -> Real:
    """The first quarter of the unitary DFT's rows, [bin, real/imaginary, sample]."""
    turns = np.outer(bins, np.arange(fft_size // 4)) / fft_size
    kernel = np.exp(-2j * np.pi * turns) / np.sqrt(fft_size)
    kernels = _aligned(len(bins), 2, fft_size // 4)
    kernels[:, 0], kernels[:, 1] = kernel.real, kernel.imag
    return kernels


def folded_dft(iq: IQ, begins: Whole, bins: Whole, kernels: Real) -> Complex:
    """[chain, bin, window] of the windows of `iq` [chain, sample, 2] that start at `begins`."""
    quarter = kernels.shape[2]
    if begins.min() < 0 or begins.max() + 4 * quarter > iq.shape[1]:
        raise ValueError("The capture does not hold every window.")
    # A sample as one word, I in its low half, lets the loop read whole vectors.
    words = np.ascontiguousarray(iq, "<i2").view("<i4")[..., 0]
    words.flags.writeable = False
    spectrum = np.empty((len(iq), len(bins), len(begins)), np.complex128)
    _transform(words, begins, bins % 4, kernels, _aligned(8, quarter), spectrum)
    return spectrum


def _aligned(*shape: int) -> Real:
    """An empty array that begins on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.empty(size + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][:size].reshape(shape)


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line of array[index], without waiting for it. No address can fault."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        for_reading, into_level_2, as_data = map(cgutils.int32_t, (0, 2, 1))
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, for_reading, into_level_2, as_data])

    return void(array, index), emit


@compiled
def _transform(
    words: Whole, begins: Whole, residues: Whole, kernels: Real, folds: Real, spectrum: Complex
) -> None:
    size = kernels.shape[2]
    share = 4 * size // len(residues)
    for chain in range(len(words)):
        row = words[chain]
        for window in range(len(begins)):
            _fold(row[begins[window] :], folds)
            ahead = begins[min(window + 1, len(begins) - 1)]
            for k in range(len(residues)):
                # Memory is as slow as the arithmetic, so the next window arrives meanwhile.
                for n in range(k * share, (k + 1) * share, 16):
                    _prefetch(row, ahead + n)
                m = 2 * residues[k]
                real = imag = np.float32(0)
                for n in range(size):
                    cosine, sine = kernels[k, 0, n], kernels[k, 1, n]
                    real += folds[m, n] * cosine - folds[m + 1, n] * sine
                    imag += folds[m, n] * sine + folds[m + 1, n] * cosine
                spectrum[chain, k, window] = complex(real, imag)


@compiled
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
