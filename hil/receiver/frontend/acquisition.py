"""Measure a transmitter's clocks from its sounding, with the other transmitter silent.

A sounding is a preamble and two steady tones at the known frequencies f_1 < f_2, in cycles a
sample. With a carrier `offset` and a relative error `clock` of the sample rate, they arrive at

    g_i = f_i (1 + clock) + offset,

so clock = (g_2 - g_1) / (f_2 - f_1) - 1 and offset = g_1 - f_1 (1 + clock). Triggered radios share
their clocks, and only the preamble's delay is measured.
"""

import math
from dataclasses import dataclass

import numpy as np

from hil.phy import exact
from hil.phy.frame import TRIGGER_LATENCY, Frame
from hil.phy.ofdm import sounding_cycles
from hil.phy.plan import SOUNDING, Plan
from hil.phy.types import IQ, Complex
from hil.receiver.frontend.preamble import PreambleSearch, baseband

#: The most that two radios' clocks may differ by.
MAX_ERROR = 110e-6
#: The widest search, in cycles a sample: under half the tones' distance, so their bands stay apart.
_MAX_OFFSET = 0.18
#: The spectrum has more than this many bins a sample, so that a parabola fits a tone's peak.
_PADDING = 4
#: Below this quality a sounding is noise.
HEARD_DB = 12.0
#: From this quality on, the tones give the clocks as well as projection needs them.
_GOOD_TONES_DB = 25.0
#: Triggered timing needs only the preamble's position. Twice the detection threshold gives that.
_GOOD_PREAMBLE_DB = HEARD_DB + 3


@dataclass(frozen=True)
class Acquisition:
    #: Carrier offset in cycles a sample, and the relative error of the sample rate.
    offset: float
    clock: float
    #: Where the period begins after the trigger, in triggered timing.
    latency: int
    #: The weaker tone over the noise, in free timing; a like figure for the preamble otherwise.
    quality_db: float


def good_quality_db(frame: Frame) -> float:
    """The quality from which a stronger sounding would gain nothing."""
    return _GOOD_TONES_DB if frame.free else _GOOD_PREAMBLE_DB


def acquire(plan: Plan, iq: IQ) -> Acquisition:
    """From the samples [chain, sample, 2] of one sounding."""
    offset, clock, quality_db = 0.0, 0.0, math.inf
    if plan.frame.free:
        offset, clock, quality_db = _clocks(plan.frame, baseband(plan, iq))
    # Any pair of spurs can look like the tones. Only the transmitter has the preamble.
    match = PreambleSearch(plan, iq, offset, clock).find(SOUNDING)
    # On the tones' scale: a preamble at its own threshold counts as just heard.
    marker_db = HEARD_DB + 10 * math.log10(match.score + 1e-9)
    if match.score < 1 or not plan.frame.free:
        quality_db = min(quality_db, marker_db)
    if not plan.frame.free and match.position > TRIGGER_LATENCY:
        quality_db = 0.0  # It did not start on the trigger, so a capture cannot hold its slot.
    return Acquisition(offset, clock, match.position, quality_db)


def _clocks(frame: Frame, samples: Complex) -> tuple[float, float, float]:
    """The offset, the clock error, and the weaker tone over the median bin around them in dB."""
    size = 1 << (_PADDING * samples.shape[1]).bit_length()
    spectrum = exact.power(np.fft.fft(samples, size)).sum(axis=0) + 1e-30
    nominal = np.array(sounding_cycles(frame)) / frame.period
    # In bins: how far the carrier can move both tones, and the sample clock each one.
    reach = int(min(MAX_ERROR * frame.carrier_hz / frame.sample_rate, _MAX_OFFSET) * size) + 1
    slack = int(MAX_ERROR * np.abs(nominal).max() * size) + 2
    centres = np.rint(nominal * size).astype(int)[:, None]
    bands = spectrum.take(centres + np.arange(-reach - slack, reach + slack + 1), mode="wrap")
    near = np.lib.stride_tricks.sliding_window_view(bands, 2 * slack + 1, axis=1)
    # The shift that makes the weaker tone strongest: one spur alone cannot win.
    shift = int(near.max(axis=2).min(axis=0).argmax())
    peaks = centres + shift - reach - slack + near[:, shift].argmax(axis=1)[:, None]
    # The vertex of a parabola through three log powers gives the fraction of a bin.
    before, top, after = np.log(spectrum.take(peaks + np.arange(-1, 2), mode="wrap")).T
    between = (before - after) / (2 * np.minimum(before - 2 * top + after, -1e-9))
    low, high = (peaks[:, 0] + np.clip(between, -1, 1)) / size
    clock = (high - low) / (nominal[1] - nominal[0]) - 1
    quality_db = 10 * math.log10(math.exp(top.min()) / np.median(bands))
    return float(low - nominal[0] * (1 + clock)), float(clock), quality_db
