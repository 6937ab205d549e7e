"""Time a free-running slot whose preamble is too weak, by its known symbols and preamble together.

A receiver will measure the base station on these same symbols, so the delay at which noise looks
most like them would bias it. A peak therefore counts only if noise seldom reaches it. A jammer that
copies the known symbols has peaks too. A peak is taken for a copy's if the known symbols go on
through the whole period, or if the preamble is missing before them.
"""

import math
from typing import NamedTuple

import numpy as np

from hil.phy import exact
from hil.phy.frame import Frame
from hil.phy.ofdm import Burst, synthesise
from hil.phy.plan import Plan
from hil.phy.symbols import mix
from hil.phy.types import IQ, Complex
from hil.receiver.frontend.despreading import CarrierReading
from hil.receiver.frontend.line_search import STEPS, LineSearch, Peak

#: The chance that noise passes for a slot in one capture is below this. The bound is loose: about
#: one capture in 20 does, and is then only cut in another wrong place.
FALSE_ALARM = 0.2
#: The same for updating the carrier, where an error would mislead the later slots.
_FALSE_CARRIER = 1e-4
#: The search looks past the peaks of so many copies.
_COPIES = 2
#: Of one tone of a waveform, in counts. Any level that neither clips nor rounds much will do.
_AMPLITUDE = 1000.0


class KnownMatch(NamedTuple):
    #: The sample at which the preamble begins.
    position: int
    carrier: CarrierReading
    #: Whether the carrier's filter may rely on it.
    certain: bool


def find_known(plan: Plan, slot: int, iq: IQ, offset: float, clock: float) -> KnownMatch | None:
    """`offset` is the predicted one, in cycles a sample. None unless the slot is clearly there."""
    frame, known = plan.frame, plan.known_symbols[slot]
    search = LineSearch(plan, iq, offset, clock)
    expected = mix(known, np.zeros_like(known), plan.gamma_b, frame.s0)
    waveform = _waveform(frame, expected, plan.marker(slot))
    own = search.statistic(waveform)
    in_preamble = np.arange(frame.period) < frame.preamble_length
    for _ in range(1 + _COPIES):
        peak = search.peak(own, frame.streams)
        if peak.chance > FALSE_ALARM:
            return None
        throughout = search.statistic(_waveform(frame, known, None))[:, peak.delay].max()
        preamble = search.evidence(peak, waveform * ~in_preamble, waveform * in_preamble)
        if own[peak.step, peak.delay] > throughout and preamble > 0:
            return _match(frame, peak, clock)
        # The known symbols still correlate up to a symbol away.
        near = peak.delay + np.arange(-frame.symbol_length, frame.symbol_length)
        own[:, near % frame.period] = 0
    return None


def _match(frame: Frame, peak: Peak, clock: float) -> KnownMatch:
    # The variances are those of `despreading`, for this longer waveform, plus that of a step.
    length = frame.preamble_length + frame.s0 * frame.symbol_length
    coarse = 6 * (frame.period / (math.tau * length)) ** 2 / peak.energy
    fine = 2 / (math.tau**2 * peak.energy) + 1 / (12 * STEPS**2)
    reading = CarrierReading(peak.offset, coarse, peak.offset, fine)
    position = min(round(peak.delay / (1 + clock)), frame.period)
    return KnownMatch(position, reading, peak.chance < _FALSE_CARRIER)


def _waveform(frame: Frame, symbols: Complex, marker: int | None) -> Complex:
    """One period [stream, sample]."""
    return exact.as_complex(synthesise(frame, Burst(symbols, marker, _AMPLITUDE)))
