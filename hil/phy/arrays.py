"""Uniform linear arrays: steering vectors, the beamspace grid and angles."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from hil.phy import exact
from hil.phy.types import Complex, Real


def steering(antennas: int, frequency: ArrayLike) -> Complex:
    """a(f)_k = exp(-j 2 pi f k) / sqrt(M), as [..., antenna]; f = (d / lambda) sin(angle)."""
    return exact.cis(-np.multiply.outer(frequency, np.arange(antennas))) * math.sqrt(1 / antennas)


def grid_frequencies(antennas: int) -> Real:
    """Spatial frequency of each grid cell: f = m / M - 1/2."""
    return np.arange(antennas) / antennas - 0.5


@cache
def grid(antennas: int) -> Complex:
    """The steering vectors of the grid, [cell, antenna]; a unitary matrix."""
    vectors = steering(antennas, grid_frequencies(antennas))
    vectors.flags.writeable = False
    return vectors


def grid_power(weights: Complex) -> Real:
    """abs(A^H w)^2 of weights [..., antenna], as [..., cell]."""
    antennas = weights.shape[-1]
    gains = weights.reshape(-1, antennas) @ grid(antennas).conj().T
    return exact.power(gains).reshape(weights.shape)


def angle_deg(frequency: float, spacing: float) -> float:
    """Degrees from broadside. A frequency beyond what the pitch can see maps to endfire."""
    return math.degrees(math.asin(max(-1.0, min(1.0, frequency / spacing))))


def cell_angle_deg(cell: int, antennas: int, spacing: float) -> float | None:
    """The angle of a grid cell; None for a single antenna, which has no direction."""
    return angle_deg(cell / antennas - 0.5, spacing) if antennas > 1 else None
