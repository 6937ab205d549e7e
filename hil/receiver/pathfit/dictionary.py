"""What a path of unit power at any pair of angles adds to the eigenbeam measurements.

A path at spatial frequencies (f, g) adds abs(a(f)^H u)^2 c c^H, with c = U V^H b(g). Positions are
counted in grid cells: cell m of M is f = m / M - 1/2.
"""

import math
from functools import cache

import numpy as np

from hil.phy.plan import Plan
from hil.phy.types import Complex, Real
from hil.receiver.pathfit import kernels
from hil.receiver.pathfit.eigenbeams import rotate


def steering_at(antennas: int, position: Real) -> Complex:
    """[antenna, path], with the phase centre in the middle of the array."""
    return np.exp(np.outer(_phase_slope(antennas), position - antennas / 2)) / math.sqrt(antennas)


def cell_shares(antennas: int, position: Real) -> Real:
    """How the power of paths at `position` [...] falls on the grid, [..., cell]."""
    offset = (position[..., None] - np.arange(antennas) + antennas / 2) % antennas - antennas / 2
    return (np.sinc(offset) / np.sinc(offset / antennas)) ** 2


@cache
def search_positions(antennas: int) -> Real:
    """Sidelobes repeat every cell, so the search needs several points in each."""
    per_cell = 1 if antennas == 1 else 4 if antennas <= 64 else 2
    return np.arange(antennas * per_cell) / per_cell


@cache
def _phase_slope(antennas: int) -> Complex:
    return -2j * np.pi / antennas * (np.arange(antennas) - (antennas - 1) / 2)


class PathDictionary:
    """The beams of a sweep, seen through each tone's eigenbeams."""

    def __init__(self, plan: Plan, rotation: Complex) -> None:
        self.shape = departures, arrivals = plan.grid_shape
        self._rotation, self.slots, self.tones = rotation, plan.slots, plan.frame.tones
        self._tx = plan.tx_weights.reshape(-1, departures).conj()
        self._rx = plan.rx_beams.reshape(-1, arrivals).conj()
        tx, rx = (
            w @ steering_at(w.shape[1], search_positions(w.shape[1])) for w in (self._tx, self._rx)
        )
        self._tx_table = (tx.real**2 + tx.imag**2).astype(np.float32)
        self._tx_squared = self._tx_table**2
        rx = rx.reshape(plan.slots, plan.chains, -1)
        self._rx_table = np.stack([rx.real, rx.imag], axis=1).astype(np.float32)
        overlap = np.vecdot(plan.rx_beams[:, :, None], plan.rx_beams[:, None]) / arrivals
        sent = np.vecdot(self._tx, self._tx).real.repeat(plan.frame.tones) / departures
        #: The pattern of unit power spread evenly over all angles.
        self.diffuse = rotate(rotation, overlap.repeat(len(sent) // plan.slots, axis=0))
        self.diffuse *= sent[:, None, None]

    def at(self, position: Real) -> Real:
        """[3, path, tone, eigenbeam, eigenbeam] for `position` [2, path]: the patterns, and their
        derivatives along the departure and the arrival axis."""
        paths, beams = position.shape[1], self._rotation.shape[1]
        tx, rx = (_with_slope(w, x) for w, x in zip((self._tx, self._rx), position, strict=True))
        out = np.empty((3, paths, *self._rotation.shape))
        scratch = np.empty((2, beams), np.complex128)
        kernels.path_patterns(
            self._rotation, tx, rx.reshape(2, paths, self.slots, beams), out, scratch
        )
        return out

    def position(self, index: int) -> Real:
        """The two positions of a flat index into the result of `search`."""
        departures, arrivals = map(search_positions, self.shape)
        return np.array([departures[index // len(arrivals)], arrivals[index % len(arrivals)]])

    def search(self, residual: Real, weight: Real) -> tuple[Real, Real]:
        """sum(w r x) and sum(w x^2) for the pattern x of every pair of search positions."""
        scale = float(weight.max()) or 1.0
        sums = np.zeros((2, len(self._tx), self._rx_table.shape[-1]), np.float32)
        scratch = np.empty(self._rx_table.shape[1:], np.float32)
        kernels.correlate_arrivals(
            self._rotation, self._rx_table, residual, weight / scale, sums, scratch
        )
        match, energy = self._tx_table.T @ sums[0], self._tx_squared.T @ sums[1]
        return match.astype(np.float64) * scale, energy.astype(np.float64) * scale


def _with_slope(weights: Complex, position: Real) -> Complex:
    """The gains of `weights` [beam, antenna] and their derivatives, [2, path, beam]."""
    antennas = weights.shape[1]
    vectors = steering_at(antennas, position).T
    both = np.concatenate([vectors, vectors * _phase_slope(antennas)])
    return (both @ weights.T).reshape(2, len(position), len(weights))
