"""Find a slot's preamble in a capture, whatever a jammer does on the tones.

Row c of the whitened capture holds each stream's known chips p_i[n], n < L, at a delay d and with
a gain h_ci:

    z_c[n] = sum_i h_ci p_i[n - d] + noise.

In free timing they come twice, a period apart. The normalised correlation at a delay is

    m_ci[d] = sum_n z_c[d + n] conj(p_i[n]) / sqrt(sum_n abs(z_c[d + n])^2).

Against chips that are not there, m is complex Gaussian of unit variance. The gains are unknown, so
the statistic is the sum of abs(m)^2 over rows, streams and periods, at the best d.

A search over every d is slow. So it begins near the delay that the trigger, or a burst of wideband
power, suggests.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hil.phy.frame import Frame
from hil.phy.ofdm import preamble
from hil.phy.plan import Plan
from hil.phy.types import IQ, Complex, Real
from hil.receiver.frontend.burst import block_length, find_burst
from hil.receiver.frontend.despreading import CarrierReading, Despread, noise_threshold, spectra
from hil.receiver.frontend.mixing import phasors, power
from hil.receiver.frontend.whitening import Whitened, quick_length

#: The chance that noise passes for a preamble in one capture is below this.
FALSE_ALARM = 1e-6
#: A search over frequency too has more chances of a false alarm, so it needs this higher score.
_OTHER_OFFSET_SCORE = 1.15
#: How many delays `best_score` tries for each preamble.
_CANDIDATES = 24


@dataclass(frozen=True)
class PreambleMatch:
    """The correlation peak of one preamble."""

    #: The sample at which it begins, by the strongest path.
    position: int
    #: The statistic divided by the detection threshold. Above 1 the preamble is detected.
    score: float
    #: Whether the statistic also exceeds what another slot's preamble could give.
    certain: bool
    #: The carrier offset measured on it; None if it is not detected.
    carrier: CarrierReading | None


class PreambleSearch:
    """One capture, whitened, in which any slot's preamble can be looked for.

    `offset` is the carrier offset to undo, in cycles a sample, and `clock` the relative error of
    the sample rate. `latency` is where the trigger puts the preamble, if that is known.
    """

    def __init__(
        self,
        plan: Plan,
        iq: IQ,
        offset: float = 0.0,
        clock: float = 0.0,
        latency: int | None = None,
        alone: bool = False,
    ) -> None:
        frame = self._frame = plan.frame
        self._plan, self._latency = plan, latency
        self._z = Whitened(plan, iq, offset, alone)
        self.burst = find_burst(frame, self._z.power)
        self._spacing = frame.period / (1 + clock)
        #: Where each whole period begins, to the nearest sample.
        self._begins = [round(n * self._spacing) for n in range(1 + frame.free)]
        #: How far a preamble's strongest path can lie from a hint of its position.
        self._reach = frame.cp_length + block_length(frame)
        terms = len(iq) * len(self._begins)
        self._threshold = _threshold(terms * frame.streams, frame)
        # Another slot's chips leak alike into every chain and period, so only the streams' terms
        # are independent.
        self._certainty = terms * _threshold(frame.streams, frame)

    def find(self, slot: int) -> PreambleMatch:
        """The preamble of `slot` at any delay."""
        chips = self._chips(slot)
        return self._match(chips, int(self._everywhere(chips).argmax()))

    def of_sounding(self, slot: int) -> Real:
        """The statistic at every delay, for a sounding with the preamble of `slot`."""
        return self._everywhere(self._chips(slot)[:1])

    def pursue(self, slot: int, other_offsets: Iterable[float] = ()) -> PreambleMatch:
        """As `find`, but quicker for a strong preamble, which is also found far off frequency.

        A weak one is also looked for at `other_offsets`, in cycles a sample from `offset`.
        """
        chips = self._chips(slot)
        burst = self.burst.position if self.burst else None
        hint = burst if self._latency is None else self._latency
        if hint is None:
            return self._or_other_offset(self.find(slot), chips, other_offsets)
        near = self._match(chips, self._near(chips, hint))
        if near.certain:
            return near
        if burst is not None:
            retuned = self._match(chips, self._at_any_frequency(chips, burst), retune=True)
            if retuned.certain:
                return retuned
        position = int(self._everywhere(chips).argmax())
        match = near if position == near.position else self._match(chips, position)
        return self._or_other_offset(match, chips, other_offsets)

    def best_score(self, slots: Iterable[int]) -> float:
        """The highest score among the preambles of `slots`, for the price of about one search.

        The sum of their chips has a correlation peak wherever one of them has, though a noisier
        one. Each is then tried at the sum's best delays, or around the trigger's delay.
        """
        frame, chips = self._frame, np.stack([self._chips(slot) for slot in slots])
        if self._latency is None:
            delays = self._everywhere(chips.sum(axis=0)).argpartition(-_CANDIDATES)[-_CANDIDATES:]
        else:
            delays = np.maximum(self._latency - _CANDIDATES // 2 + np.arange(_CANDIDATES), 0)
        last = self._z.every_weight.shape[1] - 1
        delays = np.minimum(np.add.outer(self._begins, delays), last)
        windows = sliding_window_view(self._z.samples, frame.preamble_length, axis=1)[:, delays]
        matches = windows.reshape(-1, chips.shape[2]) @ chips.reshape(-1, chips.shape[2]).conj().T
        powers = power(matches).reshape(*windows.shape[:3], *chips.shape[:2])
        tops = np.einsum("cpdsi,cpd->ds", powers, self._z.every_weight[:, delays])
        return float(tops.max()) / self._threshold

    def _chips(self, slot: int) -> Complex:
        return _chips(self._frame, self._plan.marker(slot))

    def _match(self, chips: Complex, position: int, retune: bool = False) -> PreambleMatch:
        despread = Despread(self._frame, self._z, chips, position, self._spacing)
        top = despread.peak[1] if retune else despread.statistic
        score = top / self._threshold
        carrier = despread.reading() if score > 1 else None
        return PreambleMatch(position, score, top > self._certainty, carrier)

    def _or_other_offset(
        self, match: PreambleMatch, chips: Complex, offsets: Iterable[float]
    ) -> PreambleMatch:
        for offset in () if match.carrier else offsets:
            turned = chips * phasors(offset, chips.shape[1], np.complex64)
            found = self._match(chips, int(self._everywhere(turned).argmax()), retune=True)
            if found.score > _OTHER_OFFSET_SCORE:
                return found
        return match

    def _everywhere(self, chips: Complex) -> Real:
        """The statistic at every delay of a period."""
        z = self._z
        matched, powers = z.fft.forward(chips).conj(), np.zeros(z.fft.size, np.float32)
        count = z.every_weight.shape[1]
        # A row at a time, which stays in the processor's cache.
        for spectrum, weight in zip(z.spectrum, z.every_weight, strict=True):
            powers[:count] += power(z.fft.inverse(spectrum * matched)[:, :count]).sum(0) * weight
        return np.sum([np.roll(powers, -begin)[: self._frame.period] for begin in self._begins], 0)

    def _around(self, hint: int) -> tuple[int, Complex]:
        """The first delay within reach of `hint`, and z [period, row, sample] for all of those."""
        count = 2 * self._reach
        first = max(0, min(hint - self._reach, self._frame.period - 1 - count))
        length = count + self._frame.preamble_length
        return first, np.stack([self._z.stretch(first + begin, length) for begin in self._begins])

    def _near(self, chips: Complex, hint: int) -> int:
        """The best delay within reach of `hint`."""
        first, z = self._around(hint)
        size, weights = quick_length(z.shape[2]), self._z.weights(power(z))
        received, sent = (np.fft.fft(each, size, norm="forward") for each in (z, chips))
        matches = np.fft.ifft(received[:, :, None] * sent.conj())[..., : weights.shape[2]]
        return first + int(np.einsum("pcid,pcd->d", power(matches), weights).argmax())

    def _at_any_frequency(self, chips: Complex, hint: int) -> int:
        """As `_near`, for a large carrier offset. It uses the first period's strongest row."""
        first, z = self._around(hint)
        row = z[0, power(z[0]).sum(axis=1).argmax()]
        windows = sliding_window_view(row, chips.shape[1])
        return first + int(power(spectra(windows[:, None], chips, 2)).sum(1).max(1).argmax())


@lru_cache(maxsize=8)
def _chips(frame: Frame, marker: int) -> Complex:
    """Cached, because the next few slots search for it too, to detect a stale capture."""
    return preamble(frame, marker).astype(np.complex64)


def _threshold(terms: int, frame: Frame) -> float:
    """What the statistic of noise exceeds at some delay with probability FALSE_ALARM."""
    return noise_threshold(terms, math.log(frame.period / FALSE_ALARM))
