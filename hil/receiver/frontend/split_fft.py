"""A long single-precision FFT, taken as a few short ones.

NumPy uses SIMD only across rows, four at a time, so one long row costs as much as four. One step
of decimation in frequency turns a row of N = R M samples into R rows of M:

    X[R m + r] = FFT_M over n of (w^(r n) sum_q x[M q + n] w^(M q r)),    w = exp(-2 pi j / N).

Spectra stay in the order [r, m]. Products of spectra do not mind, and `inverse` undoes it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.phy.types import Complex


class SplitFFT:
    """Transforms of `rows` times `columns` points, scaled as NumPy's are."""

    def __init__(self, rows: int, columns: int) -> None:
        self.rows, self.columns, self.size = rows, columns, rows * columns
        r = np.arange(rows)[:, None]
        butterfly = np.exp(-2j * np.pi / rows * r * r.T)
        twiddle = np.exp(-2j * np.pi / self.size * r * np.arange(columns))
        self._forward = (butterfly * columns).astype(np.complex64), twiddle.astype(np.complex64)
        self._inverse = (butterfly.conj() / rows).astype(np.complex64), self._forward[1].conj()

    def forward(self, samples: Complex) -> Complex:
        """[..., sample], padded with zeros to the size, to [..., bin] in split order."""
        *outer, count = samples.shape
        padded = np.zeros((*outer, self.size), np.complex64)
        padded[..., :count] = samples
        butterfly, twiddle = self._forward
        split: NDArray[Any] = butterfly @ padded.reshape(*outer, self.rows, self.columns)
        split *= twiddle
        # Asked for no scaling, NumPy works in double precision. The butterfly makes up for 1 / M.
        return np.fft.fft(split, norm="forward", out=split).reshape(padded.shape)

    def inverse(self, spectrum: Complex) -> Complex:
        """[..., bin] in split order to [..., sample]."""
        butterfly, twiddle = self._inverse
        split = np.fft.ifft(spectrum.reshape(*spectrum.shape[:-1], self.rows, self.columns))
        split *= twiddle
        return (butterfly @ split).reshape(spectrum.shape)

    def reorder(self, spectrum: NDArray[Any]) -> NDArray[Any]:
        """[..., bin] from NumPy's order to split order."""
        table = spectrum.reshape(*spectrum.shape[:-1], self.columns, self.rows)
        return table.swapaxes(-1, -2).reshape(spectrum.shape)
