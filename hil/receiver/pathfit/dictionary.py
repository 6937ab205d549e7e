"""The pattern of a path: what unit power at a pair of angles adds to the measured H.

A path at spatial frequencies (f, g) has the pattern

    X = abs(a(f)^H u)^2 c c^H,    c = U V^H b(g),

for the arrays' responses a and b, the transmit beam u, the receive beams V and the eigenbeams U.
Each side is an `Axis`, whose responses are ideal or measured.
"""

import numpy as np

from hil.phy.arrays import Geometry
from hil.phy.plan import Plan
from hil.phy.types import Complex, Directions, Real
from hil.receiver.pathfit import kernels
from hil.receiver.pathfit.axis import ArrayAxis, Axis


class PathDictionary:
    """The beams of both sides, seen through each tone's eigenbeams."""

    def __init__(self, tx: Axis, rx: Axis, rotation: Complex) -> None:
        self.axes, self.shape = (tx, rx), (tx.cells, rx.cells)
        #: [2, coordinate]: how a step in each of a path's coordinates moves its two positions.
        self.steps = coordinate_steps(tx.array, rx.array)
        self._rotation = rotation
        self._rotation_parts = np.array(
            [x.transpose(1, 2, 0) for x in (rotation.real, rotation.imag)], order="C"
        )
        self.slots, chains = rx.diffuse.shape[:2]
        self.tones = len(rotation) // len(tx.table)
        #: The model's error repeats on neighbouring tones, and whenever a small array repeats a
        #: beam. Repeats do not average out, so each measurement counts this many times less.
        self.repeats = self.tones + self.slots * chains / (tx.cells * rx.cells)
        #: The pairs of beams that are tried. One transmit antenna has one beam for all streams.
        self.probes = chains * (len(tx.table) if tx.cells > 1 else self.slots)
        self._tx_table = (tx.table.real**2 + tx.table.imag**2).astype(np.float32)
        self._tx_squared = self._tx_table**2
        heard = rx.table.reshape(self.slots, chains, -1)
        self._rx_table = np.ascontiguousarray(np.stack([heard.real, heard.imag], 1), np.float32)
        sent = np.einsum("saa->sa", tx.diffuse).real.repeat(self.tones)
        #: The pattern of unit power spread evenly over all angles.
        self.diffuse = kernels.rotate(rotation, rx.diffuse.repeat(len(sent) // self.slots, axis=0))
        self.diffuse *= sent

    def at(self, position: Directions, slopes: bool = True) -> Real:
        """[1 + coordinate, path, packed] for `position` [2, path]: the patterns, and with `slopes`
        their derivatives."""
        tx, rx = self.axes[0].gains(position[0]), self.axes[1].gains(position[1])
        rx = rx.reshape(len(rx), position.shape[1], self.slots, len(self.diffuse))
        return kernels.path_patterns(self._rotation_parts, tx, rx, slopes)

    def arrival_gains(self, position: complex) -> Complex:
        """V^H b [tone, beam] at one arrival position."""
        gains = self.axes[1].gains(np.array([position]))[0].reshape(self.slots, -1)
        return gains.repeat(len(self._rotation) // self.slots, axis=0)

    @property
    def array_side(self) -> int:
        """0 if only the transmitter has an array, and else 1."""
        return int(self.shape[1] > 1)

    def power_gains(self) -> Real:
        """Of one chain and one array: [search point, probe], in single precision."""
        heard = np.square(self._rx_table[:, :, 0]).sum(axis=1)
        sent = self._tx_table.reshape(self.slots, -1, self._tx_table.shape[1])
        gains = (sent * heard[:, None]).reshape(self.probes, -1, max(sent.shape[2], heard.shape[1]))
        return gains.mean(axis=1).T

    def position(self, index: int) -> Directions:
        """The two positions of a flat index into the result of `search`."""
        departures, arrivals = (axis.points for axis in self.axes)
        return np.array([departures[index // len(arrivals)], arrivals[index % len(arrivals)]])

    def search(self, residual: Real, weight: Real) -> tuple[Real, Real]:
        """The match sum(w r X) and the energy sum(w X^2), each [departure point, arrival point].

        A path there would get the power match / energy, and gain match^2 / energy in chi-square.
        X is a transmit factor times a receive factor, so the two axes are summed in turn.
        """
        scale = float(weight.max()) or 1.0  # Keeps the weights within single precision.
        sums = kernels.correlate_arrivals(
            self._rotation, self._rx_table, residual, weight / scale, len(self._tx_table)
        )
        match, energy = self._tx_table.T @ sums[0], self._tx_squared.T @ sums[1]
        return np.multiply(match, scale, dtype=float), np.multiply(energy, scale, dtype=float)


def coordinate_steps(tx: Geometry, rx: Geometry) -> Directions:
    """[2, coordinate]. A path has one for each axis: the departure's, then the arrival's."""
    return np.array([*((step, 0) for step in tx.steps), *((0, step) for step in rx.steps)]).T


def sweep_dictionary(plan: Plan, rotation: Complex) -> PathDictionary:
    """With the patterns that the plan's calibration has measured, and else with ideal ones."""
    tx = ArrayAxis(plan.tx_weights, plan.tx_array, plan.tx_patterns)
    rx = ArrayAxis(plan.rx_beams, plan.rx_array, plan.rx_patterns)
    return PathDictionary(tx, rx, rotation)
