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

#: int16 holds -_INT16_LIMIT to _INT16_LIMIT - 1.
_INT16_LIMIT = 2**15
#: This many values at an extreme show clipping, if they outnumber the values just inside it.
_MIN_CLIPPED = 16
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
        return np.clip(values, -_INT16_LIMIT, _INT16_LIMIT - 1).astype(np.int16)


def choose_conversion(captures: Captures, name: object) -> Conversion:
    """Scale by a power of two where that loses nothing. Integers that fit stay as they are."""
    low, high, total, count = math.inf, -math.inf, 0.0, 0
    # The scales that leave whole numbers: counts, fractions of 1, and the top half of 32 bits.
    whole, kind = [1.0, float(_INT16_LIMIT), 2.0**-16], "f"
    for index, samples in enumerate(captures()):
        kind, values = samples.dtype.kind, samples.astype(float)
        if not np.isfinite(values).all():
            raise InputError(f"{name}: capture {index} holds NaN or infinity. Mend it.")
        low, high = min(low, values.min()), max(high, values.max())
        # Beyond any converter's range, the sums and products below could overflow.
        values = np.clip(values, -(2.0**64), 2.0**64)
        total, count = total + values.sum(), count + values.size
        whole = [s for s in whole if np.array_equal(np.rint(values * s), values * s)]
    # Unsigned samples are offset by half the converter's range, which the type may exceed.
    zero = 2.0 ** round(math.log2(max(total / count, 1))) if kind == "u" else 0.0
    low, high = float(low - zero), float(high - zero)
    for scale in whole:
        if (
            low * scale >= -_INT16_LIMIT
            and high * scale < _INT16_LIMIT
            and (kind == "f" or scale <= 1)
        ):
            return Conversion(zero, scale)
    if kind == "f":
        return Conversion(zero, (_INT16_LIMIT - 1) / max(-low, high, 1e-300))
    return Conversion(zero, _INT16_LIMIT / _power_of_two_bound(int(low), int(high) + 1))


def find_full_scale(captures: Iterable[IQ], nominal: int | None, stored_bits: int) -> int:
    """The level from which a value counts as clipped.

    `nominal` is that of the bench's kit; None if the samples were scaled to fill int16.
    """
    counts = np.zeros(2 * _INT16_LIMIT, np.int64)
    for iq in captures:
        counts += np.bincount(iq.ravel().astype(np.intp) + _INT16_LIMIT, minlength=len(counts))
    levels = np.flatnonzero(counts) - _INT16_LIMIT
    low, high = int(levels[0]), int(levels[-1])
    # The lowest bit that any value uses is the converter's step.
    filled = int(np.bitwise_or.reduce(levels))
    step = filled & -filled or 1
    sides = (high, counts[high + _INT16_LIMIT :: -1]), (-low - step, counts[low + _INT16_LIMIT :])
    rails = [
        rail
        for rail, inwards in sides
        if rail > 0.9 * max(high, -low) and _is_clipped(inwards, max(2 * step, rail // 100))
    ]
    if rails:
        return min(rails)
    if nominal is None:
        return _INT16_LIMIT
    reach = _power_of_two_bound(low, high + step)
    usual = min((nominal + 1) * step, 2 ** (min(stored_bits, 16) - 1))
    touches = counts[_INT16_LIMIT - reach] + counts[_INT16_LIMIT + reach - step]
    if touches > 1 and reach >= _FINE_LEVELS * step:
        return reach - step
    # A capture that was normalised to its peak has one value at the rail, but is not clipped.
    return max(usual - step, 1) if reach <= usual else reach


def _is_clipped(inwards: np.ndarray, width: int) -> bool:
    """`inwards` is the histogram of the values, starting at an extreme."""
    return bool(inwards[0] >= _MIN_CLIPPED and inwards[0] > inwards[1 : width + 1].sum())


def _power_of_two_bound(low: int, above: int) -> int:
    """The least power of two r for which low and above lie within -r to r."""
    return 1 << (max(-low, above, 1) - 1).bit_length()
