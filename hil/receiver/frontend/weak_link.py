"""Acquire a base station that no single sounding shows, from many through the same beams.

The captures' power spectra are added, which brings out the two tones. Spurs and a mirrored spectrum
have such tones too, so the preambles must still prove them. On a trigger all preambles have one
delay, and the captures' statistics are added delay by delay. In free timing each capture gives the
probability p that noise reaches its highest peak. Without a preamble, -ln p is at most a unit
exponential, so those are added instead (Fisher's method).
"""

import math
from collections.abc import Sequence

import numpy as np

from hil.phy.frame import TRIGGER_LATENCY
from hil.phy.ofdm import preamble, sounding_cycles
from hil.phy.plan import Plan
from hil.phy.types import IQ
from hil.receiver.frontend.acquisition import (
    HEARD_DB,
    Acquisition,
    read_tones,
    tone_spectrum,
    unless_shared,
)
from hil.receiver.frontend.line_search import LineSearch
from hil.receiver.frontend.mixing import baseband
from hil.receiver.frontend.preamble import PreambleSearch

#: The chance that captures without the preambles pass is below this. No one capture can prove them.
FALSE_ALARM = 1e-4


def tones_db(plan: Plan, iq: IQ) -> float:
    """The weaker tone of one sounding over the noise, whether or not its preamble is heard."""
    return read_tones(plan.frame, tone_spectrum(baseband(plan, iq)))[3]


def acquire_from_many(plan: Plan, captures: Sequence[IQ]) -> Acquisition | None:
    """Capture n must carry the preamble of slot n. None if they do not show the transmitter."""
    frame = plan.frame
    spectrum = sum(tone_spectrum(baseband(plan, iq)) for iq in captures)
    offset, _, clock, ratio_db = read_tones(frame, np.asarray(spectrum))
    if frame.free:
        latency, score = 0, _free_score(plan, captures, offset, clock)
    else:
        snr = max(10 ** (ratio_db / 10) - 1, 1e-9)
        deviation = math.sqrt(3 * (1 + snr) / len(captures)) / (math.tau * snr)
        cycles = offset * frame.period + clock * sum(sounding_cycles(frame)) / 2
        offset, clock = unless_shared(frame, cycles, deviation) / frame.period, 0.0
        latency, score = _triggered_score(plan, captures, offset)
    if not score > 1:
        return None
    return Acquisition(offset, clock, latency, HEARD_DB + 10 * math.log10(score))


def _free_score(plan: Plan, captures: Sequence[IQ], offset: float, clock: float) -> float:
    """The evidence of the preambles, over its threshold."""
    from scipy.special import gammainccinv

    evidence = 0.0
    for slot, iq in enumerate(captures):
        search, chips = LineSearch(plan, iq, offset, clock), preamble(plan.frame, plan.marker(slot))
        evidence -= math.log(max(search.peak(search.statistic(chips[:1]), 1).chance, FALSE_ALARM))
    return evidence / float(gammainccinv(len(captures), FALSE_ALARM))


def _triggered_score(plan: Plan, captures: Sequence[IQ], offset: float) -> tuple[int, float]:
    """The preambles' delay, and their statistic over its threshold."""
    from scipy.special import gammainccinv

    statistics = (PreambleSearch(plan, iq, offset).of_sounding(n) for n, iq in enumerate(captures))
    total = np.sum([each[: TRIGGER_LATENCY + 1] for each in statistics], axis=0)
    threshold = gammainccinv(len(captures) * plan.chains, FALSE_ALARM / len(total))
    return int(total.argmax()), float(total.max() / threshold)
