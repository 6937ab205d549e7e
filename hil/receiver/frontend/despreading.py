"""Measure the carrier offset from a preamble at a known delay, and detect lost samples.

Let the carrier be w cycles a period P off the frequency that was undone. Multiplied by its own
chips, a preamble of L samples becomes a tone at w / P. With E its energy over the noise, that gives
two measurements:

    within the preamble    the peak of the tone's spectrum, with the variance 6 (P / 2 pi L)^2 / E;
    across a period        the phase from one preamble to the next, which is w modulo 1, with the
                           variance 2 / ((2 pi)^2 E).

The first is coarse and the second ambiguous. A triggered capture ends within the second preamble,
so the phase is taken over the chips that both have.

The two preambles' correlations m_0 and m_1, over a few neighbouring delays, differ only by that
phase and by noise. If samples were lost between them, the second comes early and

    D = abs(m_0)^2 + abs(m_1)^2 - 2 abs(m_0^H m_1)

grows to about the whole energy. Otherwise D is at most twice a sum of unit exponentials.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hil.phy.frame import Frame
from hil.phy.types import Complex
from hil.receiver.frontend.mixing import phasors, power, vertex
from hil.receiver.frontend.whitening import PASSBAND, Whitened

#: The tone is summed in this many blocks, so its offset may reach half as many cycles a preamble.
_BLOCKS = 32
#: Bins of its spectrum for each block, so that a parabola fits the peak.
_PADDING = 8
#: The two preambles are compared this many samples to either side of the delay.
_LAGS = 2
#: Noise gives so large a D with a probability below exp(-this), 1e-7.
_LOSS_EXPONENT = 16
#: D must also be this share of the energy. An error of half a sample in the spacing gives less.
_LOSS_SHARE = 0.3
#: Taps to either side in the filter that delays the chips by a fraction of a sample.
_HALF_TAPS = 6


@dataclass(frozen=True)
class CarrierReading:
    """In cycles a period, from the frequency that was undone."""

    coarse: float
    coarse_variance: float
    #: Modulo 1. None if there is no second preamble to take it from.
    fine: float | None = None
    fine_variance: float = math.inf
    #: Whether the second preamble is not a period after the first.
    lost_samples: bool = False


class Despread:
    """The `chips` [stream, sample] against `z` at `position`, and `spacing` samples later."""

    def __init__(
        self, frame: Frame, z: Whitened, chips: Complex, position: int, spacing: float
    ) -> None:
        self._frame, length, second = frame, frame.preamble_length, round(spacing)
        #: [period, stream, sample]
        self._chips = np.stack([chips, _delayed(chips, spacing - second)])
        firsts = position - _LAGS, position - _LAGS + second
        #: [period, row, sample], scaled so that the correlation of a whole preamble is m.
        self._z = np.stack([z.stretch(first, length + 2 * _LAGS) for first in firsts])
        whole = 1 + frame.free
        self._z *= np.sqrt(z.weights(power(self._z[:whole, :, _LAGS:-_LAGS])))
        #: How many of the second preamble's samples the capture holds.
        self._shared = min(length, frame.capture_length - position - second)
        self._whole = self._z[:whole, :, None, _LAGS:-_LAGS], self._chips[:whole, None]
        #: The sum of abs(m)^2.
        self.statistic = float(power(np.vecdot(*self._whole[::-1])).sum())

    @cached_property
    def peak(self) -> tuple[float, float]:
        """The tone's frequency in cycles a sample, and the statistic there."""
        spectrum = power(spectra(*self._whole, _PADDING)).sum(axis=(0, 1, 2))
        best, size = int(spectrum.argmax()), len(spectrum)
        between = float(vertex(*spectrum.take([best - 1, best, best + 1], mode="wrap")))
        turns = ((best + between) / size + 0.5) % 1 - 0.5
        return turns / _block(self._frame.preamble_length), float(spectrum[best])

    def reading(self) -> CarrierReading:
        frame, (frequency, top), count = self._frame, self.peak, self._shared
        length = frame.preamble_length
        energy = max(top - (1 + frame.free) * self._z.shape[1] * frame.streams, 1.0)
        coarse = frequency * frame.period, 6 * (frame.period / (math.tau * length)) ** 2 / energy
        if count < length // 8:
            return CarrierReading(*coarse)
        turned = self._chips[..., :count] * phasors(frequency, count, np.complex64)
        windows = sliding_window_view(self._z[..., : count + 2 * _LAGS], count, axis=2)
        # [period, row, stream, lag], again with unit noise.
        m = np.vecdot(turned[:, None, :, None], windows[:, :, None]) * math.sqrt(length / count)
        total = float(power(m).sum())
        difference = total - 2 * abs(np.vdot(m[0], m[1]))
        # The passband makes neighbouring lags alike, which widens the noise's spread.
        threshold = noise_threshold(m[0].size, _LOSS_EXPONENT) / PASSBAND
        if difference > max(threshold, _LOSS_SHARE * total):
            return CarrierReading(*coarse, lost_samples=True)
        m = m[..., _LAGS]
        energy = max(float(power(m).sum()) - m.size, 1e-3)
        fine = float(np.angle(np.vdot(m[0], m[1]))) / math.tau
        return CarrierReading(*coarse, fine, 2 / (math.tau**2 * energy))


def spectra(samples: Complex, chips: Complex, padding: int) -> Complex:
    """The correlations [..., frequency] of `samples` and `chips`, each [..., sample]."""
    block = _block(chips.shape[-1])
    count = chips.shape[-1] // block
    sent, received = (
        each[..., : count * block].reshape(*each.shape[:-1], count, block)
        for each in (chips, samples)
    )
    return np.fft.fft(np.vecdot(sent, received), padding * _BLOCKS)


def noise_threshold(terms: float, exponent: float) -> float:
    """A sum of `terms` unit exponentials exceeds this with a probability below exp(-`exponent`)."""
    return terms + math.sqrt(2 * terms * exponent) + exponent


def _block(length: int) -> int:
    return max(length // _BLOCKS, 1)


def _delayed(chips: Complex, fraction: float) -> Complex:
    if not fraction:
        return chips
    time = np.arange(-_HALF_TAPS, _HALF_TAPS + 1) - fraction
    taps = np.sinc(time) * np.cos(np.pi / 2 * time / (_HALF_TAPS + 1)) ** 2
    return np.stack([np.convolve(row, taps.astype(np.float32), "same") for row in chips])
