"""The geometry of an array: its steering vectors, its grid of beams, and their angles.

A direction has three coordinates. For M antennas at a pitch of d wavelengths, they are

    the angle from broadside,  the spatial frequency f = d sin(angle),  the position M (f + 1/2).

A position counts cells of the grid, so cell m is at the position m. Positions repeat after M.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Protocol, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hil.phy import exact
from hil.phy.element_patterns import ElementPatterns
from hil.phy.types import Complex, Real

Position = TypeVar("Position", float, Real)


class _Equipment(Protocol):
    @property
    def antennas(self) -> int: ...

    @property
    def spacing(self) -> float: ...


@dataclass(frozen=True)
class Geometry:
    """A uniform line of ideal antennas. Its grid has one cell for each."""

    antennas: int
    #: The pitch in wavelengths.
    spacing: float = 0.5

    @classmethod
    def of(cls, station: _Equipment) -> Self:
        return cls(station.antennas, station.spacing)

    def steering(self, frequency: ArrayLike) -> Complex:
        """a(f)_k = exp(-j 2 pi f k) / sqrt(M), as [..., antenna], in exact arithmetic."""
        turns = np.multiply.outer(frequency, np.arange(self.antennas))
        return exact.cis(-turns) * math.sqrt(1 / self.antennas)

    def towards(self, sines: Real) -> Complex:
        """The steering vectors [..., antenna] of the angles that have these sines."""
        return self.steering(self.spacing * sines)

    def centred(self, position: Real) -> Complex:
        """Steering vectors [antenna, path] whose phase refers to the middle of the array."""
        phases = np.outer(self.phase_slope, position - self.antennas / 2)
        return np.exp(phases) / math.sqrt(self.antennas)

    def response(self, position: Real, patterns: ElementPatterns | None) -> Complex:
        """The `centred` vectors, through the elements' measured `patterns` if there are any."""
        ideal = self.centred(position)
        return ideal if patterns is None else ideal * patterns.at(self.sine(position)).T

    @property
    def phase_slope(self) -> Complex:
        """[antenna]: a `centred` vector times this is its derivative along the position."""
        return _phase_slope(self.antennas)

    @property
    def grid(self) -> Complex:
        """The steering vectors of the cells, [cell, antenna]: a unitary matrix A."""
        return _grid(self)

    def grid_power(self, weights: Complex) -> Real:
        """The power gain abs(A^H w)^2 of weights [..., antenna] in each cell, [..., cell]."""
        gains = weights.reshape(-1, self.antennas) @ self.grid.conj().T
        return exact.power(gains).reshape(weights.shape)

    def shares(self, position: Real) -> Real:
        """How the power of paths at `position` [...] falls on the cells, [..., cell].

        A cell at the distance x gets (sin(pi x) / (M sin(pi x / M)))^2.
        """
        distance = self.distance(position[..., None], self.points(1))
        return (np.sinc(distance) / np.sinc(distance / self.antennas)) ** 2

    def distance(self, position: Real, other: Real) -> Real:
        """In cells, with a sign, and the short way round."""
        half = self.antennas / 2
        return (position - other + half) % self.antennas - half

    def points(self, per_cell: int) -> Real:
        """Evenly spaced positions for a search. A single antenna needs only one."""
        return np.arange(self.antennas * per_cell if self.antennas > 1 else 1) / per_cell

    def sine(self, position: Position) -> Position:
        """Of the angle at a position. Under half a wavelength's pitch, outer cells exceed 1."""
        return (position / self.antennas % 1 - 0.5) / self.spacing

    def angle_deg(self, position: float) -> float | None:
        """From broadside, and at most endfire. A single antenna has no direction: None."""
        if self.antennas == 1:
            return None
        return math.degrees(math.asin(max(-1.0, min(1.0, self.sine(position)))))

    def position(self, degrees: float) -> float:
        """Of an angle. Over half a wavelength's pitch, wide angles fall outside the grid."""
        return (self.spacing * math.sin(math.radians(degrees)) + 0.5) * self.antennas


@cache
def _grid(geometry: Geometry) -> Complex:
    vectors = geometry.steering(np.arange(geometry.antennas) / geometry.antennas - 0.5)
    vectors.flags.writeable = False
    return vectors


@cache
def _phase_slope(antennas: int) -> Complex:
    return -2j * np.pi / antennas * (np.arange(antennas) - (antennas - 1) / 2)
