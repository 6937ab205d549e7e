"""Bring samples of any type to int16, and find the converter's rails in the samples themselves.

SigMF says how wide a sample is stored, and not how many of its bits the converter filled, nor at
which end: a 12-bit sample may stand as it is, or be shifted up by four.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from hil.errors import InputError
from hil.phy.types import IQ

#: int16 reaches from minus this to one less than this.
_REACH = 2**15
#: So many equal extremes are no chance, if they outnumber the values just inside them.
_PILE = 16
#: With fewer levels than this, a peak may well be a power of two by chance.
_FINE_LEVELS = 2**10

#: Each call goes through all the samples again, a capture at a time.
Captures = Callable[[], Iterable[np.ndarray]]


@dataclass(frozen=True)
class Conversion:
    """The same for every slot and chain."""

    #: The value that stands for no signal; not 0 in an unsigned type.
    zero: float
    scale: float

    def __call__(self, samples: np.ndarray) -> IQ:
        values = np.rint((samples.astype(float) - self.zero) * self.scale)
        return np.clip(values, -_REACH, _REACH - 1).astype(np.int16)


def choose_conversion(captures: Captures, name: object) -> Conversion:
    """By a power of two where that loses nothing. Integers that fit stay as they are."""
    low, high, total, count = math.inf, -math.inf, 0.0, 0
    # The scales that leave whole numbers: counts, fractions of 1, and the top half of 32 bits.
    whole, kind = [1.0, float(_REACH), 2.0**-16], "f"
    for index, samples in enumerate(captures()):
        kind, values = samples.dtype.kind, samples.astype(float)
        if not np.isfinite(values).all():
            raise InputError(f"{name}: capture {index} holds NaN or infinity. Mend it.")
        low, high = min(low, values.min()), max(high, values.max())
        # Beyond any converter's range, the sums and products below could overflow.
        values = np.clip(values, -(2.0**64), 2.0**64)
        total, count = total + values.sum(), count + values.size
        whole = [s for s in whole if np.array_equal(np.rint(values * s), values * s)]
    # The middle of the bits that are filled, which need not be all of them.
    zero = 2.0 ** round(math.log2(max(total / count, 1))) if kind == "u" else 0.0
    low, high = float(low - zero), float(high - zero)
    for scale in whole:
        if low * scale >= -_REACH and high * scale < _REACH and (kind == "f" or scale <= 1):
            return Conversion(zero, scale)
    if kind == "f":
        return Conversion(zero, (_REACH - 1) / max(-low, high, 1e-300))
    return Conversion(zero, _REACH / _reach(int(low), int(high) + 1))


def find_full_scale(captures: Iterable[IQ], nominal: int | None, stored_bits: int) -> int:
    """The level from which a value counts as clipped.

    `nominal` is that of the bench's kit; None if the samples were scaled to fill int16.
    """
    counts = np.zeros(2 * _REACH, np.int64)
    for iq in captures:
        counts += np.bincount(iq.ravel().astype(np.intp) + _REACH, minlength=len(counts))
    levels = np.flatnonzero(counts) - _REACH
    low, high = int(levels[0]), int(levels[-1])
    filled = int(np.bitwise_or.reduce(levels))
    step = filled & -filled or 1
    sides = (high, counts[high + _REACH :: -1]), (-low - step, counts[low + _REACH :])
    rails = [
        rail
        for rail, inwards in sides
        if rail > 0.9 * max(high, -low) and _piled(inwards, max(2 * step, rail // 100))
    ]
    if rails:
        return min(rails)
    if nominal is None:
        return _REACH
    reach = _reach(low, high + step)
    usual = min((nominal + 1) * step, 2 ** (min(stored_bits, 16) - 1))
    touches = counts[_REACH - reach] + counts[_REACH + reach - step]
    if touches > 1 and reach >= _FINE_LEVELS * step:
        return reach - step
    # Whoever scales a capture to its peak puts one value at the rail, and has clipped none.
    return max(usual - step, 1) if reach <= usual else reach


def _piled(inwards: np.ndarray, width: int) -> bool:
    """`inwards` counts the values at each level, from an extreme on."""
    return bool(inwards[0] >= _PILE and inwards[0] > inwards[1 : width + 1].sum())


def _reach(low: int, above: int) -> int:
    """The least power of two r for which low and above lie within -r to r."""
    return 1 << (max(-low, above, 1) - 1).bit_length()
