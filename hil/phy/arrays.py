"""The geometry of an array: its steering vectors, its grid of beams, and their angles.

Along an axis of M antennas at a pitch of d wavelengths, a direction has three coordinates:

    its sine s,  the spatial frequency f = d s,  the position M (f + 1/2).

A position counts cells of the grid, so cell m is at the position m. Positions repeat after M.

A row lies along y and a column along z, where s_y = cos(elevation) sin(azimuth) and
s_z = sin(elevation). On a planar array each coordinate is one complex number, such as s_y + j s_z,
so arrays of directions have the same shapes as on a line. A line reads only the real part.
Antennas and cells count along a row first.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from hil.phy import exact
from hil.phy.element_patterns import ElementPatterns
from hil.phy.types import Complex, Directions, Real, Whole


class _Equipment(Protocol):
    @property
    def antennas(self) -> int: ...

    @property
    def spacing(self) -> float: ...

    @property
    def rows(self) -> int: ...

    @property
    def row_spacing(self) -> float: ...


@dataclass(frozen=True)
class Geometry:
    """Ideal antennas in evenly spaced rows and columns. The grid has one cell for each."""

    #: In all rows together.
    antennas: int
    #: The pitch along a row, in wavelengths.
    spacing: float = 0.5
    rows: int = 1
    #: The pitch from row to row, in wavelengths.
    row_spacing: float = 0.5

    @classmethod
    def of(cls, station: _Equipment) -> Self:
        return cls(station.antennas, station.spacing, station.rows, station.row_spacing)

    @property
    def columns(self) -> int:
        return self.antennas // self.rows

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def planar(self) -> bool:
        return self.rows > 1

    @property
    def steps(self) -> tuple[complex, ...]:
        """What moves a position by one cell along each axis."""
        return (1, 1j) if self.planar else (1,)

    def steering(self, frequency: ArrayLike) -> Complex:
        """a(f)_k = exp(-j 2 pi f k) / sqrt(M) on each axis: [..., antenna], in exact arithmetic."""
        row, column = np.divmod(np.arange(self.antennas), self.columns)
        turns = np.multiply.outer(np.real(frequency), column)
        if self.planar:
            turns = turns + np.multiply.outer(np.imag(frequency), row)
        return exact.cis(-turns) * math.sqrt(1 / self.antennas)

    def towards(self, sines: Directions) -> Complex:
        """The steering vectors [..., antenna] of the directions that have these sines."""
        return self.steering(self._join(self.spacing * sines.real, self.row_spacing * sines.imag))

    def at(self, position: Directions) -> Complex:
        """The steering vectors [..., antenna] of these positions."""
        across, up = position.real / self.columns, position.imag / self.rows
        return self.steering(self._join(across - 0.5, up - 0.5))

    def centred(self, position: Directions) -> Complex:
        """Steering vectors [antenna, path] whose phase refers to the middle of the array."""
        phases = np.outer(self.phase_slopes[0], position.real - self.columns / 2)
        if self.planar:
            phases += np.outer(self.phase_slopes[1], position.imag - self.rows / 2)
        return np.exp(phases) / math.sqrt(self.antennas)

    def response(self, position: Directions, patterns: ElementPatterns | None) -> Complex:
        """The `centred` vectors, through a line's measured `patterns` if it has any."""
        ideal = self.centred(position)
        return ideal if patterns is None else ideal * patterns.at(self.sine(position)).T

    @cached_property
    def phase_slopes(self) -> Complex:
        """[axis, antenna]: a `centred` vector times this is its derivative along each axis."""
        row, column = np.divmod(np.arange(self.antennas), self.columns)
        axes = [(column, self.columns), (row, self.rows)][: len(self.steps)]
        return np.array([-2j * np.pi / count * (index - (count - 1) / 2) for index, count in axes])

    @property
    def grid(self) -> Complex:
        """The steering vectors of the cells, [cell, antenna]: a unitary matrix A."""
        return _grid(self)

    def grid_power(self, weights: Complex) -> Real:
        """The power gain abs(A^H w)^2 of weights [..., antenna] in each cell, [..., cell]."""
        gains = weights.reshape(-1, self.antennas) @ self.grid.conj().T
        return exact.power(gains).reshape(weights.shape)

    def shares(self, position: Directions) -> Real:
        """How the power of paths at `position` [...] falls on the cells, [..., cell]."""
        across = _dirichlet(position.real, self.columns)
        if not self.planar:
            return across
        both = _dirichlet(position.imag, self.rows)[..., None] * across[..., None, :]
        return both.reshape(*position.shape, self.antennas)

    def distance(self, position: Any, other: Any) -> Directions:
        """In cells, with a sign, and the short way round."""
        apart = position - other
        return self._join(_wrapped(apart.real, self.columns), _wrapped(apart.imag, self.rows))

    def points(self, per_cell: int) -> Directions:
        """Evenly spaced positions for a search. An axis of one antenna needs only one.

        Two axes share `per_cell` between them, so that a search costs about as much as on a line.
        """
        if min(self.shape) > 1:
            per_cell = math.ceil(math.sqrt(per_cell))
        up, across = (
            np.arange(count * per_cell if count > 1 else 1) / per_cell for count in self.shape
        )
        return self._join(across, up[:, None]).ravel()

    def centre(self, cell: Any) -> Any:
        """The position of a cell, or of an array of them."""
        return self._join(1.0 * (cell % self.columns), cell // self.columns)

    def nearest(self, position: Directions) -> Whole:
        """The cells in which these positions lie."""
        row, column = np.rint(position.imag) % self.rows, np.rint(position.real) % self.columns
        return (row * self.columns + column).astype(np.intp)

    def sine(self, position: Any) -> Any:
        """Of a position. Outer cells can exceed 1 in size, where no path arrives."""
        across, up = position.real / self.columns % 1 - 0.5, position.imag / self.rows % 1 - 0.5
        return self._join(across / self.spacing, up / self.row_spacing)

    def angle_deg(self, position: complex) -> float | None:
        """The azimuth from broadside, and at most endfire. None with a single column."""
        if self.columns == 1:
            return None
        sine = self._visible(position)
        return _asin_deg(sine.real / math.sqrt(max(1 - sine.imag**2, 1e-12)))

    def elevation_deg(self, position: complex) -> float | None:
        """From the horizon. None with a single row."""
        return _asin_deg(self._visible(position).imag) if self.planar else None

    def position(self, degrees: float, elevation_deg: float = 0.0) -> Any:
        """Of a direction. Over half a wavelength's pitch, wide angles fall outside the grid."""
        azimuth, elevation = math.radians(degrees), math.radians(elevation_deg)
        across = self.spacing * math.sin(azimuth) * math.cos(elevation)
        up = self.row_spacing * math.sin(elevation)
        return self._join((across + 0.5) * self.columns, (up + 0.5) * self.rows)

    def _visible(self, position: complex) -> complex:
        """The sines of the nearest direction that exists."""
        sine = self.sine(position)
        sine = sine if self.columns > 1 else 1j * sine.imag
        return sine / max(abs(sine), 1)

    def _join(self, across: Any, up: Any) -> Any:
        return across + 1j * up if self.planar else across


def sines_of(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> Complex:
    """s_y + j s_z of angles in one shape, in exact arithmetic."""
    azimuth, elevation = exact.cis(np.array([azimuth_deg, elevation_deg]) / 360)
    return exact.join(azimuth.imag * elevation.real, elevation.imag)


def _asin_deg(sine: float) -> float:
    return math.degrees(math.asin(max(-1.0, min(1.0, sine))))


def _wrapped(distance: Real, cells: int) -> Real:
    return (distance + cells / 2) % cells - cells / 2


def _dirichlet(position: Real, cells: int) -> Real:
    """[..., cell] of one axis. A cell at the distance x gets (sin(pi x) / (M sin(pi x / M)))^2."""
    distance = _wrapped(position[..., None] - np.arange(cells), cells)
    return (np.sinc(distance) / np.sinc(distance / cells)) ** 2


@cache
def _grid(array: Geometry) -> Complex:
    vectors = array.at(array.points(1))
    vectors.flags.writeable = False
    return vectors
