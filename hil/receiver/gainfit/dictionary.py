"""The pattern of a path: what a unit gain at a position adds to the measurement.

    x = exp(j theta_k tau) (a(f)^H u) U V^H b(g),

for the eigenbeams U. It is a transmit factor, here with the delay, times a receive factor, so a
correlation with a whole grid of patterns takes one axis at a time.
"""

import math

import numpy as np

from hil.phy.plan import Plan
from hil.phy.types import Complex, Real
from hil.receiver.pathfit.axis import ArrayAxis

#: The most delays that are told apart. It bounds the time for unevenly spaced tones.
_MOST_DELAYS = 128


class GainDictionary:
    def __init__(self, plan: Plan, rotation: Complex) -> None:
        self.plan, self._rotation, frame = plan, rotation, plan.frame
        self.tx = ArrayAxis(plan.tx_weights, plan.tx_array, plan.tx_patterns)
        self.rx = ArrayAxis(plan.rx_beams, plan.rx_array, plan.rx_patterns)
        #: The mean power that a path of unit gain gives one measurement, over all directions.
        self.spread = math.prod(
            float(np.einsum("saa->sa", it.diffuse).real.mean()) for it in (self.tx, self.rx)
        )
        #: The conjugate factors at the search points: [stream, point, slot], [slot, beam, point].
        sent = self.tx.table.reshape(plan.slots, frame.streams, -1).transpose(1, 2, 0)
        self.sent = np.ascontiguousarray(sent, np.complex64)
        self._heard = self.rx.table.astype(np.complex64).conj().reshape(plan.slots, plan.chains, -1)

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

    def delays(self, centre: float | None, density: int) -> Real:
        """One period around `centre`, or without one the whole prefix; `density` in each unit."""
        if len(self.slope) == 1:
            return np.zeros(1)
        if centre is None:
            return np.arange(-1, self._prefix, 1 / density)
        count = round(density * self.period)
        return centre + (np.arange(count) - count // 2) / density

    def undelay(self, delays: Real) -> Complex:
        """[delay, subcarrier]: the phases that undo each delay."""
        return np.exp(-1j * np.outer(delays, self.slope)).astype(np.complex64)

    def factors(self, position: Real) -> tuple[Complex, Complex]:
        """The two factors at `position` [3, path], and their derivatives along their angles.

        They are [2, path, 1, subcarrier, slot] and [2, path, eigenbeam, subcarrier, slot].
        """
        plan, paths = self.plan, position.shape[1]
        tx = self.tx.gains(position[0]).conj().reshape(2, paths, plan.slots, plan.frame.streams)
        rx = self.rx.gains(position[1]).reshape(2, paths, plan.slots, plan.chains)
        tx, rx = (np.ascontiguousarray(x.swapaxes(2, 3), np.complex64) for x in (tx, rx))
        tx = tx.repeat(plan.frame.tones, axis=2) * self.undelay(-position[2])[..., None]
        turned = rx[:, :, 0, None, None] * self._rotation[:, 0]
        for beam in range(1, plan.chains):
            turned += rx[:, :, beam, None, None] * self._rotation[:, beam]
        return tx[:, :, None], turned

    def patterns(self, position: Real) -> Complex:
        tx, rx = self.factors(position)
        return tx[0] * rx[0]

    def in_beams(self, values: Complex) -> Complex:
        """From the eigenbeams back to the receive beams: [slot, subcarrier, beam]."""
        return np.einsum("ebkq,ekq->qkb", self._rotation.conj(), values)

    def arrivals(self, weighted: Complex, stride: int) -> Complex:
        """The correlation with the receive factors, [stream, tone, slot, arrival point]."""
        each = (self.in_beams(weighted) @ self._heard[..., ::stride]).swapaxes(0, 1)
        return each.reshape(*self.plan.frame.bins.shape, *each.shape[1:])

    def arrival_energy(self, weight: Real, stride: int) -> Real:
        """The receive factors' weighted energy in each stream, [stream, slot, arrival point]."""
        plan, heard = self.plan, self._heard[:, None, :, ::stride]
        shape = plan.slots, plan.frame.streams, -1
        rotation = self._rotation.transpose(3, 2, 0, 1).reshape(*shape, plan.chains)
        precision = (rotation * weight.T.reshape(*shape, 1)).swapaxes(2, 3) @ rotation.conj()
        return np.maximum((precision @ heard * heard.conj()).real.sum(axis=2).swapaxes(0, 1), 0)

    def by_probe(self, values: Real) -> Real:
        """The mean over the eigenbeams and over each stream's tones, [subcarrier, slot]."""
        frame = self.plan.frame
        mean = values.mean(axis=0).reshape(frame.streams, frame.tones, -1).mean(axis=1)
        return mean.repeat(frame.tones, axis=0)
