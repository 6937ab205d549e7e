"""Random draws that depend on the seed alone.

NumPy promises a stable raw stream from a bit generator, but not stable distributions, so the
distributions are made here. Draws fill arrays in C order: with the slot as first axis, a short
sweep is the beginning of a long one.
"""

import math
import zlib
from functools import cache

import numpy as np

from hil.phy import exact
from hil.phy.types import Complex, Real, Whole

QPSK = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) * math.sqrt(0.5)


class Draws:
    """One independent stream for each tuple of labels, such as (seed, trial, "noise")."""

    def __init__(self, *labels: int | str) -> None:
        numbers = [zlib.crc32(x.encode()) if isinstance(x, str) else x for x in labels]
        # Two words for every label, or (2**32, 0) and (0, 1) could share a stream.
        self._bits = np.random.PCG64(np.array(numbers, "<u8").view("<u4").astype(np.uint32))

    def words(self, dtype: str, *shape: int) -> Whole:
        """Uniform unsigned integers of a little-endian `dtype`."""
        count = math.prod(shape)
        raw = self._bits.random_raw(-(-count * np.dtype(dtype).itemsize // 8))
        return raw.astype("<u8", copy=False).view(dtype)[:count].reshape(shape)

    def seed(self) -> int:
        """A 63-bit number to label another stream with."""
        return int(self.words("<u8", 1)[0]) >> 1

    def uniform(self, *shape: int) -> Real:
        """Uniform on (0, 1)."""
        return (self.words("<u4", *shape) + 0.5) / 2**32

    def signed(self, *shape: int) -> Real:
        """Uniform on (-1, 1)."""
        return 2 * self.uniform(*shape) - 1

    def qpsk(self, *shape: int) -> Complex:
        """Unit-modulus QPSK."""
        return QPSK.take(self.words("u1", *shape) & 3)

    def gaussian(self, *shape: int) -> Complex:
        """Circular Gaussian of unit variance, from 65,536 points that reach 10.5 dB above it."""
        return _gaussian_points().take(self.words("<u2", *shape))

    def subsets(self, size: int, of: int, *shape: int) -> Whole:
        """[*shape, size] distinct indices below `of`, which is at most 256."""
        # The low byte holds the index, so no two keys tie and any sort gives one answer.
        keys = self.words("<u4", *shape, of) & np.uint32(0xFFFFFF00) | np.arange(of, dtype="u4")
        return (np.sort(keys)[..., :size] & 0xFF).astype(np.intp)


@cache
def _gaussian_points() -> Complex:
    """Radii at the Rayleigh quantiles, angles a golden angle apart, and each point's opposite."""
    index = np.arange(2**15)
    radius = np.sqrt(-exact.log((index + 0.5) / len(index)))
    half = exact.cis(index * ((math.sqrt(5) - 1) / 2)) * radius
    return np.concatenate([half, -half])
