"""Arithmetic that gives the same bits on every machine.

Library `exp` and `sin`, complex products, sums and BLAS all change their last bit with the CPU
or the NumPy version, and a last bit can flip the rounding of a sample. What is here uses only
single real +, -, *, / and sqrt, which IEEE 754 fixes, or sums of whole numbers below 2**53,
which are exact in any order. Everything that leads up to an int16 sample must go through it.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.phy.types import IQ, Complex, Real

_LN2 = 0.6931471805599453
_LN10 = 2.302585092994046
_EXP = [1 / math.factorial(n) for n in range(15)]
_COS = [(-1) ** n / math.factorial(2 * n) for n in range(9)]
_SIN = [(-1) ** n / math.factorial(2 * n + 1) for n in range(9)]
_ATANH = [1 / (2 * n + 1) for n in range(12)]
_QUARTERS = np.array([1, 1j, -1, -1j])


def join(real: ArrayLike, imag: ArrayLike) -> Complex:
    result = np.empty(np.broadcast(real, imag).shape, np.complex128)
    result.real, result.imag = real, imag
    return result


def multiply(a: Complex, b: Complex) -> Complex:
    """a * b without fused multiply-add. A complex times a real is safe as it is."""
    return join(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


def power(z: Complex) -> Real:
    return z.real * z.real + z.imag * z.imag


def magnitude(z: Complex) -> Real:
    return np.sqrt(power(z))


def total(values: Any, axis: int = -1) -> Any:
    """A sum in index order."""
    return np.cumsum(values, axis=axis).take(-1, axis=axis)


def cis(turns: ArrayLike) -> Complex:
    """exp(2 pi j turns)."""
    quarters = 4 * np.asarray(turns, np.float64)
    nearest = np.rint(quarters)
    x = (quarters - nearest) * (math.pi / 2)
    square = x * x
    near_one = join(_series(_COS, square), x * _series(_SIN, square))
    return near_one * _QUARTERS[nearest.astype(np.int64) & 3]


def sin_deg(degrees: ArrayLike) -> Real:
    return cis(np.asarray(degrees) / 360).imag


def turns(z: Complex) -> Real:
    """The angle of z in turns, from -1/2 to 1/2."""
    x, y = np.abs(z.real), z.imag
    for _ in range(3):  # Each pass halves the angle, until the series converges fast.
        x = x + np.sqrt(x * x + y * y)
    tangent = y / np.where(x > 0, x, 1)
    angle = tangent * _series(_ATANH, -tangent * tangent) * (4 / math.pi)
    return np.where(z.real < 0, np.copysign(0.5, angle) - angle, angle)


def exp(x: ArrayLike) -> Real:
    x = np.asarray(x, np.float64)
    doublings = np.rint(x / _LN2)
    return np.ldexp(_series(_EXP, x - doublings * _LN2), doublings.astype(np.int32))


def log(x: ArrayLike) -> Real:
    fraction, exponent = np.frexp(np.asarray(x, np.float64))
    low = fraction < math.sqrt(0.5)
    fraction = np.where(low, 2 * fraction, fraction)
    ratio = (fraction - 1) / (fraction + 1)
    return 2 * ratio * _series(_ATANH, ratio * ratio) + (exponent - low) * _LN2


def amplitude(decibels: ArrayLike) -> Real:
    """10 ** (decibels / 20)."""
    return exp(np.asarray(decibels) * (_LN10 / 20))


def decibels(amplitude: float) -> float:
    """20 log10(amplitude)."""
    return float(log(amplitude)) * (20 / _LN10)


def fixed(values: Complex, bits: int) -> tuple[Complex, float]:
    """Whole numbers of at most `bits` bits, and the power of two that scales them back."""
    parts = np.ascontiguousarray(values, np.complex128).view(np.float64)
    peak = max(parts.max(initial=0.0), -parts.min(initial=0.0))
    step = math.ldexp(1.0, max(math.frexp(peak)[1], -900) - bits)
    return np.rint(parts * (1 / step)).view(np.complex128), step


def matmul(a: Complex, b: Complex) -> Complex:
    """a @ b in fixed point, good to about 20 bits below the largest entries."""
    bits = (52 - (2 * a.shape[-1]).bit_length()) // 2
    (left, left_step), (right, right_step) = fixed(a, bits), fixed(b, bits)
    return (left * (left_step * right_step)) @ right


def quantise(samples: Complex, full_scale: int = 32767) -> IQ:
    """Round and clip [..., sample] to [..., sample, 2], as a converter. Overwrites `samples`."""
    parts = np.ascontiguousarray(samples).view(np.float64)
    np.clip(np.rint(parts, out=parts), -full_scale - 1, full_scale, out=parts)
    return parts.astype(np.int16).reshape(*samples.shape, 2)


def as_complex(iq: IQ) -> Complex:
    """[..., sample, 2] to [..., sample]."""
    return np.ascontiguousarray(iq, np.float64).view(np.complex128)[..., 0]


def _series(coefficients: Sequence[float], x: Any) -> Any:
    result = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        result = (result + coefficient) * x
    return result + coefficients[0]
