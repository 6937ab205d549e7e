"""One side of a link: what its beams and its cells hear of a path at any position.

Positions are counted in beamwidths. On an array's own grid those are its cells.
"""

from functools import cache, cached_property
from typing import Protocol

import numpy as np

from hil.phy.arrays import Geometry
from hil.phy.element_patterns import ElementPatterns
from hil.phy.types import Complex, Directions, Real
from hil.receiver.pathfit.kernels import scatter

#: Sidelobes repeat every cell, so the search needs several points in each. Its cost grows with
#: their square, so an array of more than _LARGE_ARRAY antennas gets fewer.
_POINTS_PER_CELL, _POINTS_PER_CELL_IF_LARGE, _LARGE_ARRAY = 4, 2, 64
#: A plane of at most _SMALL_PLANE antennas can afford three on each axis, which helps short sweeps.
_POINTS_PER_CELL_IF_SMALL_PLANE, _SMALL_PLANE = 9, 32
#: The step of a numerical derivative, in beamwidths.
STEP = 1e-4


class Axis(Protocol):
    """A `beam` runs over the slots, and then over the beams of one slot."""

    cells: int
    #: Relates positions to cells.
    array: Geometry
    #: Where a new path is looked for. They rise on a line.
    points: Directions
    #: Whether the gains come from measured patterns.
    measured: bool

    @property
    def table(self) -> Complex:
        """The gains at the points, [beam, point]."""

    @property
    def diffuse(self) -> Complex:
        """The mean of c c^H over all directions, for a slot's gains c: [slot, beam, beam]."""

    @property
    def point_shares(self) -> Real:
        """`shares` at the points."""

    def gains(self, position: Directions) -> Complex:
        """The gains and their derivatives along each axis of the array, [1 + axis, path, beam]."""

    def shares(self, position: Directions) -> Real:
        """How the power of paths at `position` [...] falls on the cells, [..., cell]."""


class ArrayAxis:
    """An array with known weights [slot, beam, antenna], and its grid."""

    def __init__(
        self, weights: Complex, array: Geometry, patterns: ElementPatterns | None = None
    ) -> None:
        self.cells, self.measured = array.antennas, patterns is not None
        self._weights = weights.reshape(-1, self.cells).conj()
        self.array, self._patterns = array, patterns
        self.points, ideal = _search_grid(array)
        response = ideal if patterns is None else self.response(self.points)
        self.table: Complex = self._weights @ response
        self.diffuse = scatter(self._weights.reshape(weights.shape)) / self.cells

    @property
    def point_shares(self) -> Real:
        return self.shares(self.points)

    def response(self, position: Directions) -> Complex:
        """[antenna, path]."""
        return self.array.response(position, self._patterns)

    def gains(self, position: Directions) -> Complex:
        if self.cells == 1 and self._patterns is None:  # A lone antenna hears every path alike.
            gains = np.zeros((2, len(position), len(self._weights)), np.complex128)
            gains[0] = self._weights[:, 0]
            return gains
        vectors = self.response(position).T
        if self._patterns is None:
            slopes = [vectors * each for each in self.array.phase_slopes]
        else:
            slopes = [(self.response(position + STEP).T - vectors) / STEP]
        both = np.concatenate([vectors, *slopes]) @ self._weights.T
        return both.reshape(1 + len(slopes), len(position), len(self._weights))

    def shares(self, position: Directions) -> Real:
        if self._patterns is None:
            return self.array.shares(position)
        gains = self.array.grid_power(self.response(position.ravel()).T)
        return gains.reshape(*position.shape, self.cells)


class TabulatedAxis:
    """Beams and cells that are known only by their power gains at some `points`.

    That leaves out the phase, so it serves a single chain: one beam in each slot.
    """

    def __init__(self, points: Real, beams: Real, cells: Real, measured: bool) -> None:
        """`beams` is [beam, point], and `cells` [point, cell]. There are two points or more."""
        self.points, self.cells, self.measured = points, cells.shape[1], measured
        self.beams, self.point_shares, self.array = beams, cells, Geometry(self.cells)

    @cached_property
    def table(self) -> Complex:
        return np.sqrt(self.beams) + 0j

    @cached_property
    def diffuse(self) -> Complex:
        return self.beams.mean(axis=1)[:, None, None] + 0j

    def gains(self, position: Directions) -> Complex:
        return np.array(self._between(self.table.real.T, position), np.complex128)

    def shares(self, position: Directions) -> Real:
        return self._between(self.point_shares, position)[0]

    def _between(self, values: Real, position: Real) -> tuple[Real, Real]:
        """Straight lines between the points, and their slopes. The ends are held."""
        points = self.points
        above = np.searchsorted(points[1:-1], position) + 1
        width = (points[above] - points[above - 1])[..., None]
        slope = (values[above] - values[above - 1]) / width
        held = np.minimum(np.maximum(position, points[0]), points[-1])
        value = values[above] + slope * (held - points[above])[..., None]
        return np.maximum(value, 0), slope * (held == position)[..., None]


@cache
def _search_grid(array: Geometry) -> tuple[Directions, Complex]:
    """The positions, and their steering vectors [antenna, point]."""
    per_cell = _POINTS_PER_CELL_IF_LARGE if array.antennas > _LARGE_ARRAY else _POINTS_PER_CELL
    if min(array.shape) > 1 and array.antennas <= _SMALL_PLANE:
        per_cell = _POINTS_PER_CELL_IF_SMALL_PLANE
    points = array.points(per_cell)
    return points, array.centred(points)
