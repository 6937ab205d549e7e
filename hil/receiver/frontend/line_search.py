"""Find a known waveform in a free-running capture, coherently over both of its periods.

The spectrum of two periods has lines one cycle a period apart. For a trial carrier offset, let Y[k]
be those lines across the chains, and C[k] their covariance near line k, which holds the noise and
the jammer. Let T[k] be the waveform's lines. With P samples in a period, the matched filter at the
delay d is

    v[d] = sum_k conj(T[k]) C[k]^-1 Y[k] exp(2 pi j k d / P).

With J the covariance of v over the delays, the statistic is v^H J^-1 v, summed over the streams.
Without the waveform it is a sum of unit exponentials, one for each chain and stream. But a jammer's
part of v is larger than its mean at the delays where its symbols line up with the waveform's, so J
counts that part twice.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hil.phy.plan import Plan
from hil.phy.types import IQ, Complex, Real
from hil.receiver.frontend.mixing import baseband, phasors, power
from hil.receiver.frontend.whitening import PASSBAND

#: The trial offsets: so many steps in a cycle a period, and so many steps to either side.
STEPS, _REACH = 4, 3
_OFFSETS = np.arange(-_REACH, _REACH + 1) / STEPS
#: What each loses for being far from the prediction, whose error is about 0.35 cycles a period.
_PENALTY = (_OFFSETS[:, None] / 0.35) ** 2 / 2
#: A covariance is taken over one subcarrier's lines, and over this many for each chain at least.
_LINES_PER_CHAIN = 8


class Peak(NamedTuple):
    #: Which trial offset, and the delay in the transmitter's samples.
    step: int
    delay: int
    #: The statistic, less its mean in noise.
    energy: float
    #: At most the probability that noise reaches it somewhere in the search.
    chance: float

    @property
    def offset(self) -> float:
        """In cycles a period, from the predicted one."""
        return float(_OFFSETS[self.step])


class LineSearch:
    """`offset` is the predicted one in cycles a sample, and `clock` the sample rate's error."""

    def __init__(self, plan: Plan, iq: IQ, offset: float, clock: float) -> None:
        period, chains = plan.frame.period, len(iq)
        width = max(round(period / plan.frame.fft_size), _LINES_PER_CHAIN * chains)
        # An odd number of bands puts their centres on the subcarriers.
        count = (int(2 * PASSBAND * period / width) | 1) * width
        self._period, self._lines = period, np.arange(count) - count // 2
        length = min(round(2 * period / (1 + clock)), iq.shape[1])
        transform = _transform(length, period / (1 + clock), count)
        spectrum = transform(baseband(plan, iq)[:, :length] * phasors(-offset, length))
        trials = np.stack([spectrum[:, n::STEPS][:, :count] for n in range(len(_OFFSETS))])
        bands = trials.reshape(len(trials), chains, -1, width).swapaxes(1, 2)
        covariance = _loaded(bands @ bands.conj().mT)
        # In units of the noise, so that single precision will do.
        noise = float(np.median(np.diagonal(covariance, axis1=2, axis2=3).real))
        #: C^-1 [trial offset, band, chain, chain]
        self._inverse = np.linalg.inv(covariance / noise)
        weighted = self._inverse @ bands * math.sqrt(width / noise)
        #: C^-1 Y, and the part of it that is not noise, each [trial offset, chain, line].
        self._weighted, self._jamming = (
            each.swapaxes(1, 2).reshape(trials.shape).astype(np.complex64)
            for each in (weighted, weighted - self._inverse @ weighted)
        )

    def statistic(self, waveform: Complex) -> Real:
        """[trial offset, delay] for a `waveform` [stream, sample] that begins with the period."""
        template, rows = self._template(waveform)[:, None].conj(), []
        for weighted, jamming in zip(self._weighted, self._jamming, strict=True):
            products, jammed = template * weighted, template * jamming
            # By Parseval's theorem, the first term is J.
            covariance = products @ products.conj().mT + jammed @ jammed.conj().mT
            root = np.linalg.cholesky(_loaded(covariance.astype(np.complex128)))
            whitened = np.linalg.inv(root).astype(np.complex64) @ products
            # The lines do not begin at k = 0, but that only turns v.
            rows.append(power(np.fft.ifft(whitened, self._period, norm="forward")).sum((0, 1)))
        return np.stack(rows)

    def peak(self, statistic: Real, streams: int) -> Peak:
        from scipy.special import gammaincc

        scores, terms = statistic - _PENALTY, streams * len(self._weighted[0])
        step, delay = divmod(int(scores.argmax()), self._period)
        top = max(float(scores[step, delay]), 0.0)
        chance = self._period * np.exp(-_PENALTY).sum() * gammaincc(terms, top)
        return Peak(step, delay, top - terms, min(float(chance), 1.0))

    def evidence(self, peak: Peak, seen: Complex, sought: Complex) -> float:
        """The log-likelihood ratio that the waveform `sought` arrives with the gains of `seen`.

        A waveform with the gains h gives v = F h, where F = sum_k abs(T[k])^2 C[k]^-1.
        """
        inverse, turn = self._inverse[peak.step], self._lines * (peak.delay / self._period)
        aligned = self._weighted[peak.step] * np.exp(2j * np.pi * turn)
        templates = np.stack([self._template(seen), self._template(sought)])
        matched = templates.conj() @ aligned.T
        powers = power(templates).reshape(*templates.shape[:2], len(inverse), -1).sum(axis=3)
        fisher = np.tensordot(powers, inverse, 1)
        gains = np.linalg.solve(_loaded(fisher[0]), matched[0][..., None])[..., 0]
        expected = (fisher[1] @ gains[..., None])[..., 0]
        return float(np.vdot(gains, 2 * matched[1] - expected).real)

    def _template(self, waveform: Complex) -> Complex:
        return np.fft.fft(waveform.astype(np.complex64), self._period)[:, self._lines]


@lru_cache(maxsize=2)
def _transform(length: int, period: float, count: int) -> Callable[[Complex], Complex]:
    """The DFT of `length` samples, at `count` lines for every trial offset."""
    from scipy.signal import ZoomFFT

    first, points = -(count // 2) + _OFFSETS[0], STEPS * count + 2 * _REACH
    return ZoomFFT(length, [first, first + points / STEPS], points, fs=period)


def _loaded(covariance: Complex) -> Complex:
    """Made invertible, even if a chain is dead or repeats another."""
    floor = 1e-5 * np.trace(covariance, axis1=-2, axis2=-1).real + 1e-12
    return covariance + floor[..., None, None] * np.eye(covariance.shape[-1])
