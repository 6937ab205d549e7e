"""Measure a transmitter's clocks from its sounding, with the other transmitter silent.

A sounding is a preamble and two steady tones at the known frequencies f_1 < f_2, in cycles a
sample. With a carrier `offset` and a relative error `clock` of the sample rate, they arrive at

    g_i = f_i (1 + clock) + offset,

so clock = (g_2 - g_1) / (f_2 - f_1) - 1 and offset = g_1 - f_1 (1 + clock). Triggered radios should
share their sample clock, and their offset is then the mean of g_i - f_i. It should be zero too, but
a mixer may have a reference of its own. With q the weaker tone over the noise, the offset's
variance is about 3 / ((2 pi)^2 q), in cycles a period squared, and the clock's 1 / q, in samples a
period squared.
"""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from msgspec import Meta

from hil.phy import exact
from hil.phy.frame import TRIGGER_LATENCY, Frame
from hil.phy.ofdm import sounding_cycles
from hil.phy.plan import SOUNDING, Plan
from hil.phy.types import IQ, Complex, Real
from hil.receiver.frontend.mixing import baseband, vertex
from hil.receiver.frontend.preamble import PreambleSearch

#: The most that two radios' clocks may differ by.
MAX_ERROR = 110e-6
#: The widest search, in cycles a sample: under half the tones' distance, so their bands stay apart.
_MAX_OFFSET = 0.18
#: The spectrum has more than this many bins a sample, so that a parabola fits a tone's peak.
_PADDING = 4
#: Below this quality a sounding counts as not heard.
HEARD_DB = 12.0
#: From this quality on, the tones give the clocks as well as projection needs them.
_GOOD_TONES_DB = 25.0
#: Triggered timing needs only the preamble's position. Twice the detection threshold gives that.
_GOOD_PREAMBLE_DB = HEARD_DB + 3
#: Triggered radios have an offset if it is this many standard deviations, and this many cycles a
#: period. Less than that leaks under -30 dB through a projection.
_CLEAR_DEVIATIONS, _LEAST_CYCLES = 5, 0.03
#: A clock is corrected if it is off by this many standard deviations, and this many samples a
#: period. Twice as many would look like a lost sample.
_CLOCK_DEVIATIONS, _LEAST_SAMPLES = 4, 0.2
#: The largest offset that triggered timing corrects without a warning, in hertz.
MAX_TRIGGERED_OFFSET_HZ = 20e3


@dataclass(frozen=True)
class Acquisition:
    """The limits are for one that is read from a recording."""

    #: Carrier offset in cycles a sample, and the relative error of the sample rate.
    offset: Annotated[float, Meta(ge=-0.5, le=0.5)]
    clock: Annotated[float, Meta(ge=-0.02, le=0.02)]
    #: Where the period begins after the trigger, in triggered timing.
    latency: Annotated[int, Meta(ge=0, le=2**31)]
    #: The weaker tone over the noise, in free timing; a like figure for the preamble otherwise.
    quality_db: float


def good_quality_db(frame: Frame) -> float:
    """The quality from which a stronger sounding would gain nothing."""
    return _GOOD_TONES_DB if frame.free else _GOOD_PREAMBLE_DB


def acquire(plan: Plan, iq: IQ) -> Acquisition:
    """From the samples [chain, sample, 2] of one sounding."""
    frame = plan.frame
    samples = baseband(plan, iq)
    offset, clock, peak_clock, quality_db = read_tones(frame, tone_spectrum(samples))
    assumed = clock if frame.free else 0.0
    checked = _checked_clock(frame, samples, assumed, peak_clock, quality_db)
    if not frame.free:
        cycles = offset * frame.period + (clock - checked) * sum(sounding_cycles(frame)) / 2
        deviation = math.sqrt(3) / math.tau * 10 ** (-quality_db / 20)
        heard = quality_db >= HEARD_DB
        offset = unless_shared(frame, cycles, deviation) / frame.period if heard else 0.0
        quality_db = math.inf
    # Any pair of spurs can look like the tones. Only the transmitter has the preamble.
    match = PreambleSearch(plan, iq, offset, checked, alone=True).find(SOUNDING)
    # On the tones' scale: a preamble at its own threshold counts as just heard.
    marker_db = HEARD_DB + 10 * math.log10(match.score + 1e-9)
    if match.score < 1 or not plan.frame.free:
        quality_db = min(quality_db, marker_db)
    if not plan.frame.free and match.position > TRIGGER_LATENCY:
        quality_db = 0.0  # It did not start on the trigger, so a capture cannot hold its slot.
    return Acquisition(offset, checked, match.position, quality_db)


def unless_shared(frame: Frame, cycles: float, deviation: float) -> float:
    """A measured offset in cycles a period, or zero if a shared reference could have given it."""
    clear = abs(cycles) > max(_CLEAR_DEVIATIONS * deviation, _LEAST_CYCLES)
    return cycles if frame.free or clear else 0.0


def beyond_triggered(offset_hz: float) -> bool:
    """To the nearest kilohertz, so that noise does not decide at the limit itself."""
    return abs(round(offset_hz, -3)) > MAX_TRIGGERED_OFFSET_HZ


def _checked_clock(
    frame: Frame, samples: Complex, assumed: float, measured: float, quality_db: float
) -> float:
    """The `assumed` clock error, unless the `measured` one clearly differs.

    Lost samples move the tones too, but only in the half of the sounding that lost them.
    """
    least = max(_CLOCK_DEVIATIONS * 10 ** (-quality_db / 20), _LEAST_SAMPLES) / frame.period
    if quality_db < HEARD_DB or abs(measured - assumed) <= least:
        return assumed
    spectra = map(tone_spectrum, np.array_split(samples, 2, axis=1))
    halves = (read_tones(frame, each)[2] for each in spectra)
    return measured if all(abs(each - measured) < 2 * least for each in halves) else assumed


def tone_spectrum(samples: Complex) -> Real:
    """The power of [chain, sample] at finely spaced frequencies, over all chains."""
    size = 1 << (_PADDING * samples.shape[1]).bit_length()
    return exact.power(np.fft.fft(samples, size)).sum(axis=0) + 1e-30


def read_tones(frame: Frame, spectrum: Real) -> tuple[float, float, float, float]:
    """The offset, two measures of the clock error, and the weaker tone over the median bin in dB.

    The search can stop beside the stronger tone's peak, so the second measure uses the peak itself.
    The first measure and the offset must not change: a jammer's tuning and a closed loop's beams
    depend on them, and a seed must always give the same samples.
    """
    size = len(spectrum)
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
    around = peaks + np.arange(-slack, slack + 1)
    tops = peaks - slack + spectrum.take(around, mode="wrap").argmax(axis=1)[:, None]
    # The vertex of a parabola through three log powers gives the fraction of a bin.
    bins = np.stack([peaks, tops], axis=1)
    before, top, after = np.log(spectrum.take(bins + np.arange(-1, 2), mode="wrap")).T
    low, high = ((bins[..., 0].T + vertex(before, top, after)) / size).T
    clock, peak_clock = (high - low) / (nominal[1] - nominal[0]) - 1
    quality_db = 10 * math.log10(math.exp(top[0].min()) / np.median(bands))
    return float(low[0] - nominal[0] * (1 + clock)), float(clock), float(peak_clock), quality_db
