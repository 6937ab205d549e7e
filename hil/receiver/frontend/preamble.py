"""Find a slot's preamble in a capture, whatever a jammer does on the tones.

Chain c receives each stream's known chips p_i[n], n < L, at a delay d and with a gain h_ci:

    x_c[n] = sum_i h_ci p_i[n - d] + tones + noise.

In free timing they come twice, a period apart. The matched filter for coloured noise divides the
spectrum by its own smoothed power, which gives z_c[n], and correlates that with the chips:

    m_ci[d] = sum_n z_c[d + n] conj(p_i[n]) / sqrt(sum_n abs(z_c[d + n])^2).

Against chips that are not there, m is complex Gaussian of unit variance. The gains are unknown, so
the statistic is the sum of abs(m)^2 over chains, streams and periods, at the best d.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hil.phy import exact
from hil.phy.frame import Frame
from hil.phy.ofdm import preamble
from hil.phy.plan import Plan
from hil.phy.types import IQ, Complex, Real
from hil.receiver.frontend.split_fft import SplitFFT

#: The chance that noise passes for a preamble in one capture is below this.
FALSE_ALARM = 1e-6
#: The part of the band that a transceiver's filters leave alone, in cycles a sample.
_PASSBAND = 0.375
#: Whitening works on bands narrow enough to notch one tone, and wide enough to measure a power.
_BANDS_PER_SUBCARRIER, _MIN_BAND_BINS = 2, 16
#: This share of the mean energy is added at every delay, so that a silent stretch cannot match.
_ENERGY_FLOOR = 0.01
#: As many as NumPy transforms at once.
_FFT_ROWS = 4


@dataclass(frozen=True)
class PreambleMatch:
    """The best match of one preamble."""

    #: The sample at which it begins, by the strongest path.
    position: int
    #: The statistic over what noise could reach. Above 1 it is there.
    score: float
    #: Whether it is also beyond what another preamble, alike on every chain, could reach.
    certain: bool
    #: In free timing, the phase that the carrier gains from one period to the next, in radians,
    #: and that phase's variance.
    advance: float
    variance: float


def baseband(plan: Plan, iq: IQ) -> Complex:
    """[chain, sample] without the converter's DC offset or the mixer's mirror."""
    samples = exact.as_complex(iq)
    samples -= samples.mean(axis=1, keepdims=True)
    return samples.conj() if plan.mirrored else samples


def phasors(frequency: float, count: int) -> Complex:
    """exp(2 pi j frequency n), as a product of a coarse and a fine table."""
    coarse, fine = np.arange(0, count, 256), np.arange(256)
    tables = (np.exp(2j * np.pi * frequency * each) for each in (coarse, fine))
    return np.multiply.outer(*tables).ravel()[:count]


class PreambleSearch:
    """One capture, whitened, in which any slot's preamble can be looked for.

    `offset` is the carrier offset to undo, in cycles a sample, and `clock` the relative error of
    the sample rate.
    """

    def __init__(self, plan: Plan, iq: IQ, offset: float = 0.0, clock: float = 0.0) -> None:
        frame = self._frame = plan.frame
        self._plan = plan
        samples = baseband(plan, iq)
        if offset:
            samples *= phasors(-offset, samples.shape[1])
        bands, self._fft = _transform(frame, samples.shape[1])
        passband, self._advances = _filters(frame, self._fft, clock)
        spectrum = _whitened(self._fft.forward(samples), self._fft.rows, bands)
        spectrum *= passband
        #: Of z, [chain, bin].
        self._spectrum = spectrum
        #: Where each period begins, to the nearest sample.
        self._begins = [round(n * frame.period / (1 + clock)) for n in range(1 + frame.free)]
        #: The inverse of a match's variance, [chain, delay].
        self._scale = _inverse_energy(self._fft.inverse(spectrum), frame.preamble_length)

    def find(self, slot: int) -> PreambleMatch:
        """Match the preamble of `slot` on every chain and stream, and add up the powers."""
        frame, fft = self._frame, self._fft
        chips = fft.forward(preamble(frame, self._plan.marker(slot)))
        matched, powers = chips.conj(), np.zeros(fft.size, np.float32)
        # A chain at a time, which stays in the processor's cache.
        for spectrum, scale in zip(self._spectrum, self._scale, strict=True):
            powers += _power(fft.inverse(spectrum * matched)).sum(axis=0) * scale
        periods = [np.roll(powers, -begin)[: frame.period] for begin in self._begins]
        position = int(np.sum(periods, axis=0).argmax())
        # At the peak, each period's match is taken again at its exact, fractional delay.
        delay = fft.reorder(phasors(position / fft.size, fft.size).astype(np.complex64))
        scale = self._scale.take(np.add(self._begins, position), axis=1, mode="wrap")
        advanced = self._spectrum[:, None, None] * (self._advances * delay)
        peak = np.vecdot(chips[:, None], advanced) * np.sqrt(scale)[:, None]
        # `peak` is m [chain, stream, period]. Noise adds 1 for each term, the preamble the rest.
        top, terms = float(_power(peak).sum()), peak.size
        return PreambleMatch(
            position=position,
            score=top / _threshold(terms, frame),
            # Another slot's chips leak alike into every chain and period, so only the streams'
            # terms are independent.
            certain=top > terms / frame.streams * _threshold(frame.streams, frame),
            advance=float(np.angle(np.vdot(peak[..., 0], peak[..., -1]))),
            # Each period's phase has the variance 1 / (2 SNR), at half of the whole SNR.
            variance=2 / max(top - terms, 1e-3),
        )


def _power(values: Complex) -> Real:
    """Quicker than `exact.power`, whose last bit does not matter here."""
    magnitude = np.abs(values)
    return np.square(magnitude, out=magnitude)


def _whitened(spectrum: Complex, rows: int, bands: int) -> Complex:
    """[chain, bin] over each band's mean power. That notches out the tones, a jammer's too."""
    banded = spectrum.reshape(len(spectrum), rows, bands, -1)
    power = _power(banded).mean(axis=1, keepdims=True).mean(axis=3, keepdims=True)
    return (banded * (1 / (power + np.float32(1e-6)))).reshape(spectrum.shape)


def _inverse_energy(samples: Complex, length: int) -> Real:
    """1 over the energy of the `length` samples at each delay, [chain, delay]."""
    total = np.cumsum(_power(samples), axis=1, dtype=np.float64)
    energy = np.empty(samples.shape, np.float32)
    np.subtract(total[:, length:], total[:, :-length], out=energy[:, :-length])
    energy[:, -length:] = energy[:, -length - 1, None]
    return 1 / (energy + (_ENERGY_FLOOR * energy.mean() + 1e-30))


@lru_cache(maxsize=4)
def _filters(frame: Frame, fft: SplitFFT, clock: float) -> tuple[Real, Complex]:
    """The passband [bin], and the weights [period, bin] that give the sample at each period."""
    frequency = fft.reorder(np.fft.fftfreq(fft.size))
    begins = np.arange(1 + frame.free)[:, None] * frame.period / (1 + clock)
    advances = (np.exp(2j * np.pi * frequency * begins) / fft.size).astype(np.complex64)
    return (np.abs(frequency) < _PASSBAND).astype(np.float32), advances


def _threshold(terms: int, frame: Frame) -> float:
    """What a sum of `terms` unit exponentials exceeds at some delay with probability FALSE_ALARM.

    At one delay, a sum of k passes k + sqrt(2 k x) + x with probability below exp(-x).
    """
    rarity = math.log(frame.period / FALSE_ALARM)
    return terms + math.sqrt(2 * terms * rarity) + rarity


@lru_cache(maxsize=4)
def _transform(frame: Frame, samples: int) -> tuple[int, SplitFFT]:
    """How many bands to whiten by, and an FFT of a quick length that they divide."""
    bands = _BANDS_PER_SUBCARRIER * frame.fft_size
    while samples < _MIN_BAND_BINS * bands and bands % 2 == 0:
        bands //= 2
    smooth = (2**a * 3**b * 5**c for a in range(20) for b in range(3) for c in range(2))
    width = min(each for each in smooth if each * bands >= samples)
    rows = math.gcd(width, _FFT_ROWS)  # Each row must hold an equal share of every band.
    return bands, SplitFFT(rows, bands * width // rows)
