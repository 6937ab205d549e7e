"""The pattern of a path: what a unit gain at a position adds to the measurement.

    x = exp(j theta_k tau) (a(f)^H u) U V^H b(g),

for the eigenbeams U. It is a transmit factor, here with the delay, times a receive factor, so a
correlation with a whole grid of patterns takes one axis at a time.
"""

import math
from dataclasses import dataclass

import numpy as np

from hil.phy.plan import Plan
from hil.phy.types import Complex, Directions, Real
from hil.receiver.pathfit.axis import ArrayAxis
from hil.receiver.pathfit.dictionary import coordinate_steps

#: The most delays that are told apart. It bounds the time for unevenly spaced tones.
_MOST_DELAYS = 128

#: The peaks that count are worth about this much more than the logarithm of the number of cells.
_PEAK_MARGIN = 4.0
#: In so few slots only the sidelobes tell directions apart, so every search is a fine one.
_FEW_SLOTS = 25


@dataclass(frozen=True, eq=False)
class Grid:
    """The directions in which a new path is looked for."""

    #: Departures and arrivals, each [row, column].
    points: tuple[Directions, Directions]
    #: The conjugate factors there: [stream, point, slot] and [slot, beam, point].
    sent: Complex
    heard: Complex


class GainDictionary:
    def __init__(self, plan: Plan, rotation: Complex) -> None:
        self.plan, self._rotation, frame = plan, rotation, plan.frame
        self.tx = ArrayAxis(plan.tx_weights, plan.tx_array, plan.tx_patterns)
        self.rx = ArrayAxis(plan.rx_beams, plan.rx_array, plan.rx_patterns)
        #: The mean power that a path of unit gain gives one measurement, over all directions.
        self.spread = math.prod(
            float(np.einsum("saa->sa", it.diffuse).real.mean()) for it in (self.tx, self.rx)
        )
        #: [3, coordinate]: how each real coordinate moves a position. The delay is the last.
        self.steps = np.pad(coordinate_steps(plan.tx_array, plan.rx_array), (0, 1))
        self.steps[2, -1] = 1
        self.fine = self.coarse = self._grid(self.tx.points, self.rx.points)
        coarse = plan.tx_array.points(2), plan.rx_array.points(2)
        if plan.slots > _FEW_SLOTS and sum(map(len, coarse)) < sum(map(np.size, self.fine.points)):
            self.coarse = self._grid(*coarse)

        bins = frame.bins.ravel()
        gaps = np.diff(np.sort(bins)) if len(bins) > 1 else np.ones(1)
        band = float(np.ptp(bins) + gaps.mean())
        #: The unit of delay, in samples.
        self.resolution = frame.fft_size / band
        #: theta [subcarrier], from the middle of the band.
        self.slope = -2 * np.pi * (bins - bins.mean()) / band
        prefix = min(frame.cp_length / self.resolution, _MOST_DELAYS)
        even = gaps.max() - gaps.min() <= 1
        #: The range of delays that can be told apart. Evenly spaced tones repeat beyond it.
        self.period = min(len(bins) if even else max(len(bins), prefix), _MOST_DELAYS)
        self._prefix = max(prefix, self.period)
        sizes = [n for n in (*plan.tx_array.shape, *plan.rx_array.shape, self.period) if n > 1]
        cells = math.log(math.prod(sizes))
        #: Noise has a peak worth u, at some position, about exp(path_cost - u) times in a sweep.
        #: Each axis adds sqrt(pi u / 3) peaks in a cell, by Rice's formula.
        self.path_cost = cells + len(sizes) / 2 * math.log(math.pi / 3 * (cells + _PEAK_MARGIN))

    def _grid(self, departures: Directions, arrivals: Directions) -> Grid:
        sent = self.plan.tx_weights.conj() @ self.tx.response(departures)
        heard = self.plan.rx_beams @ self.rx.response(arrivals).conj()
        tx, rx = (x.reshape(len(np.unique(x.imag)), -1) for x in (departures, arrivals))
        sent = np.ascontiguousarray(sent.transpose(1, 2, 0), np.complex64)
        return Grid((tx, rx), sent, heard.astype(np.complex64))

    def delays(self, centre: float | None, density: float) -> Real:
        """One period around `centre`, or without one the whole prefix; `density` in each unit."""
        if len(self.slope) == 1:
            return np.zeros(1)
        if centre is None:
            return np.arange(-1, self._prefix, 1 / density)
        count = round(density * self.period)
        return centre + (np.arange(count) - count // 2) / density

    def undelay(self, delays: Directions) -> Complex:
        """[delay, subcarrier]: the phases that undo each delay."""
        return np.exp(-1j * np.outer(delays.real, self.slope)).astype(np.complex64)

    def factors(self, position: Directions) -> tuple[Complex, Complex]:
        """The two factors at `position` [3, path], and their derivatives along their arrays' axes.

        They are [1 + axes, path, 1, subcarrier, slot], and likewise with eigenbeams for the 1.
        """
        plan, tx, rx = self.plan, self.tx.gains(position[0]).conj(), self.rx.gains(position[1])
        tx = tx.reshape(*tx.shape[:2], plan.slots, plan.frame.streams)
        rx = rx.reshape(*rx.shape[:2], plan.slots, plan.chains)
        tx, rx = (np.ascontiguousarray(x.swapaxes(2, 3), np.complex64) for x in (tx, rx))
        tx = tx.repeat(plan.frame.tones, axis=2) * self.undelay(-position[2])[..., None]
        turned = rx[:, :, 0, None, None] * self._rotation[:, 0]
        for beam in range(1, plan.chains):
            turned += rx[:, :, beam, None, None] * self._rotation[:, beam]
        return tx[:, :, None], turned

    def patterns(self, position: Directions) -> Complex:
        tx, rx = self.factors(position)
        return tx[0] * rx[0]

    def in_beams(self, values: Complex) -> Complex:
        """From the eigenbeams back to the receive beams: [slot, subcarrier, beam]."""
        return np.einsum("ebkq,ekq->qkb", self._rotation.conj(), values)

    def arrivals(self, weighted: Complex, grid: Grid) -> Complex:
        """The correlation with the receive factors, [stream, tone, slot, arrival point]."""
        each = (self.in_beams(weighted) @ grid.heard).swapaxes(0, 1)
        return each.reshape(*self.plan.frame.bins.shape, *each.shape[1:])

    def arrival_energy(self, weight: Real, grid: Grid) -> Real:
        """The receive factors' weighted energy in each stream, [stream, slot, arrival point]."""
        plan, heard = self.plan, grid.heard[:, None]
        shape = plan.slots, plan.frame.streams, -1
        rotation = self._rotation.transpose(3, 2, 0, 1).reshape(*shape, plan.chains)
        precision = (rotation * weight.T.reshape(*shape, 1)).swapaxes(2, 3) @ rotation.conj()
        return np.maximum((precision @ heard * heard.conj()).real.sum(axis=2).swapaxes(0, 1), 0)

    def by_probe(self, values: Real) -> Real:
        """The mean over the eigenbeams and over each stream's tones, [subcarrier, slot]."""
        frame = self.plan.frame
        mean = values.mean(axis=0).reshape(frame.streams, frame.tones, -1).mean(axis=1)
        return mean.repeat(frame.tones, axis=0)
