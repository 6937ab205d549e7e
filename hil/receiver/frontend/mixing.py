"""Samples as complex baseband, and the small tools that work on them."""

import numpy as np
from numpy.typing import DTypeLike

from hil.phy import exact
from hil.phy.plan import Plan
from hil.phy.types import IQ, Complex, Real


def baseband(plan: Plan, iq: IQ) -> Complex:
    """[chain, sample] without the converter's DC offset or the mixer's mirror."""
    samples = exact.as_complex(iq)
    samples -= samples.mean(axis=1, keepdims=True)
    return samples.conj() if plan.mirrored else samples


def phasors(frequency: float, count: int, dtype: DTypeLike = np.complex128) -> Complex:
    """exp(2 pi j frequency n), as a product of a coarse and a fine table."""
    coarse, fine = np.arange(0, count, 256), np.arange(min(count, 256))
    tables = (np.exp(2j * np.pi * frequency * each).astype(dtype) for each in (coarse, fine))
    return np.multiply.outer(*tables).ravel()[:count]


def power(values: Complex) -> Real:
    """Quicker than `exact.power`, whose last bit does not matter here."""
    magnitude = np.abs(values)
    return np.square(magnitude, out=magnitude)


def vertex(before: Real, top: Real, after: Real) -> Real:
    """Where a parabola through three evenly spaced values peaks, in steps from the middle one."""
    return np.clip((before - after) / (2 * np.minimum(before - 2 * top + after, -1e-9)), -1, 1)
