"""The pattern of a path: what unit power at a pair of angles adds to the measured H.

A path at spatial frequencies (f, g) has the pattern

    X = abs(a(f)^H u)^2 c c^H,    c = U V^H b(g),

for the steering vectors a and b, the transmit beam u, the receive beams V and the eigenbeams U.
Positions are counted in grid cells: cell m of M is f = m / M - 1/2.
"""

import math
from functools import cache

import numpy as np

from hil.phy.plan import Plan
from hil.phy.types import Complex, Real
from hil.receiver.pathfit import kernels
from hil.receiver.pathfit.eigenbeams import rotate

#: Sidelobes repeat every cell, so the search needs several points in each. Its cost grows with
#: their square, so an array of more than _LARGE_ARRAY antennas gets fewer.
_POINTS_PER_CELL, _POINTS_PER_CELL_IF_LARGE, _LARGE_ARRAY = 4, 2, 64


def steering_at(antennas: int, position: Real) -> Complex:
    """[antenna, path], with the phase centre in the middle of the array."""
    return np.exp(np.outer(_phase_slope(antennas), position - antennas / 2)) / math.sqrt(antennas)


def cell_shares(antennas: int, position: Real) -> Real:
    """How the power of paths at `position` [...] falls on the grid, [..., cell].

    A cell d cells away gets the array factor (sin(pi d) / (M sin(pi d / M)))^2. They add up to 1.
    """
    offset = (position[..., None] - np.arange(antennas) + antennas / 2) % antennas - antennas / 2
    return (np.sinc(offset) / np.sinc(offset / antennas)) ** 2


@cache
def search_positions(antennas: int) -> Real:
    """Where along one axis a new path is looked for, in cells."""
    if antennas == 1:
        return np.zeros(1)
    per_cell = _POINTS_PER_CELL if antennas <= _LARGE_ARRAY else _POINTS_PER_CELL_IF_LARGE
    return np.arange(antennas * per_cell) / per_cell


@cache
def _phase_slope(antennas: int) -> Complex:
    return -2j * np.pi / antennas * (np.arange(antennas) - (antennas - 1) / 2)


class PathDictionary:
    """The beams of a sweep, seen through each tone's eigenbeams."""

    def __init__(self, plan: Plan, rotation: Complex) -> None:
        self.shape = departures, arrivals = plan.grid_shape
        self._rotation, self.slots, self.tones = rotation, plan.slots, plan.frame.tones
        self.arrival_spacing = plan.rx_spacing
        #: The model's error repeats on neighbouring tones, and whenever a small array repeats a
        #: beam. Repeats do not average out, so each measurement counts this many times less.
        self.repeats = self.tones + plan.slots * plan.chains / (departures * arrivals)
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

    def arrival_gains(self, position: float) -> Complex:
        """V^H b [tone, beam] at one arrival position."""
        gains = (self._rx @ steering_at(self.shape[1], np.array([position]))).reshape(
            self.slots, -1
        )
        return gains.repeat(len(self._rotation) // self.slots, axis=0)

    def position(self, index: int) -> Real:
        """The two positions of a flat index into the result of `search`."""
        departures, arrivals = map(search_positions, self.shape)
        return np.array([departures[index // len(arrivals)], arrivals[index % len(arrivals)]])

    def search(self, residual: Real, weight: Real) -> tuple[Real, Real]:
        """The match sum(w r X) and the energy sum(w X^2), each [departure point, arrival point].

        A path there would get the power match / energy, and gain match^2 / energy in chi-square.
        X is a transmit factor times a receive factor, so the two axes are summed in turn.
        """
        scale = float(weight.max()) or 1.0  # Keeps the weights within single precision.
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
