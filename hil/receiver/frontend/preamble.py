"""Find a slot's preamble in a capture, whatever a jammer does on the tones."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hil.phy import exact
from hil.phy.frame import Frame
from hil.phy.ofdm import preamble
from hil.phy.plan import Plan
from hil.phy.types import IQ, Complex, Real

#: The chance that noise passes for a preamble in one capture is below this.
FALSE_ALARM = 1e-6
#: The part of the band that a transceiver's filters leave alone, in cycles a sample.
_PASSBAND = 0.375


@dataclass(frozen=True)
class PreambleMatch:
    """The best match of one preamble."""

    #: The sample at which it begins, by the strongest path.
    position: int
    #: Its correlation over what noise could reach. Above 1 it is there.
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
    """One capture, corrected for the carrier `offset` (cycles a sample) and whitened."""

    def __init__(self, plan: Plan, iq: IQ, offset: float = 0.0, clock: float = 0.0) -> None:
        frame = self._frame = plan.frame
        self._plan = plan
        samples = baseband(plan, iq)
        if offset:
            samples *= phasors(-offset, samples.shape[1])
        groups, size = _fft_size(frame, samples.shape[1])
        spectrum = np.fft.fft(samples.astype(np.complex64), size).reshape(len(iq), groups, -1)
        # Dividing by the local power is the matched filter for coloured noise: it notches out
        # the tones, the jammer's among them.
        spectrum /= exact.power(spectrum).mean(axis=2, keepdims=True) + np.float32(1e-6)
        passband, self._advances = _filters(frame, size, clock)
        self._spectrum = spectrum.reshape(len(iq), 1, size) * passband
        #: Where each period begins, to the nearest sample.
        self._begins = [round(n * frame.period / (1 + clock)) for n in range(1 + frame.free)]
        # Against chips that are not there, a match's variance is the energy under them.
        energy = np.cumsum(exact.power(np.fft.ifft(self._spectrum)), axis=2, dtype=np.float64)
        under = energy[..., frame.preamble_length :] - energy[..., : -frame.preamble_length]
        floor = np.pad(
            under.astype(np.float32), [(0, 0), (0, 0), (0, frame.preamble_length)], "edge"
        )
        self._scale = 1 / (floor + (0.01 * floor.mean() + 1e-30))

    def find(self, slot: int) -> PreambleMatch:
        """Match the preamble of `slot` on every chain and stream, and add up the powers."""
        frame, size = self._frame, self._spectrum.shape[2]
        chips = preamble(frame, self._plan.marker(slot)).astype(np.complex64)
        product = self._spectrum * np.fft.fft(chips, size).conj()
        powers = (exact.power(np.fft.ifft(product)) * self._scale).sum(axis=(0, 1))
        periods = powers.take(np.add.outer(self._begins, np.arange(frame.period)), mode="wrap")
        position = int(periods.sum(axis=0).argmax())
        # At the peak, each period's match is taken again at its exact, fractional delay.
        delays = self._advances * (phasors(position / size, size) / size).astype(np.complex64)
        scale = self._scale.take(np.add(self._begins, position), axis=2, mode="wrap")
        peak = (product @ delays.T) * np.sqrt(scale)
        top, terms = float(exact.power(peak).sum()), peak.size
        return PreambleMatch(
            position=position,
            score=top / _threshold(terms, frame),
            certain=top > terms / frame.streams * _threshold(frame.streams, frame),
            advance=float(np.angle(np.vdot(peak[..., 0], peak[..., -1]))),
            variance=2 / max(top - terms, 1e-3),
        )


@lru_cache(maxsize=4)
def _filters(frame: Frame, size: int, clock: float) -> tuple[Real, Complex]:
    """The passband [frequency], and the advance to each period in a capture [period, frequency]."""
    frequency = np.fft.fftfreq(size)
    begins = np.arange(1 + frame.free)[:, None] * frame.period / (1 + clock)
    advances = np.exp(2j * np.pi * frequency * begins).astype(np.complex64)
    return (np.abs(frequency) < _PASSBAND).astype(np.float32), advances


def _threshold(terms: int, frame: Frame) -> float:
    """What a sum of `terms` unit exponentials hardly ever exceeds, at any position."""
    rarity = math.log(frame.period / FALSE_ALARM)
    return terms + math.sqrt(2 * terms * rarity) + rarity


@lru_cache(maxsize=4)
def _fft_size(frame: Frame, samples: int) -> tuple[int, int]:
    """How many groups of bins to whiten by (two a subcarrier), and a quick length for the FFT."""
    groups = 2 * frame.fft_size
    while samples < 16 * groups and groups % 2 == 0:
        groups //= 2
    width = -(-samples // groups)
    smooth = (2**a * 3**b * 5**c for a in range(20) for b in range(3) for c in range(2))
    return groups, groups * min(each for each in smooth if each >= width)
