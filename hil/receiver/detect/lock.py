"""Whether the slots were timed and tuned well enough to be believed."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hil.phy.plan import Plan
from hil.phy.types import Complex
from hil.receiver.frontend.acquisition import MAX_TRIGGERED_OFFSET_HZ, beyond_triggered
from hil.receiver.frontend.tracker import SlotTiming

#: An offset of this many cycles a preamble costs 10 dB of correlation, so slots may be missed.
_LOST_LOCK_CYCLES = 0.75
#: One burst without a matching preamble may be an interferer's, so a warning needs this many.
_UNMATCHED_SLOTS = 2
#: The probability that a run of unheard slots at the end gives a false warning.
_FALSE_ALARM = 1e-3
#: Such a run counts only if its beams overlap the heard ones: at least this share as much as the
#: earlier slots' beams do.
_LEAST_OVERLAP = 0.25
#: A residual offset is reported from this many cycles in the first subslot, which leaks -22 dB
#: through the projection, if it is also this many standard errors.
_TURN_CYCLES, _TURN_ERRORS = 0.04, 6
#: At most this many slots are used to measure it, which bounds the cost.
_TURN_SLOTS = 64
_ADVICE = "Let the radios warm up, or give them one reference."


def lock_doubts(plan: Plan, timings: Sequence[SlotTiming], values: Complex) -> Iterator[str]:
    """`timings` and `values` are of the same slots."""
    frame = plan.frame
    if lost_samples := sum(each.lost_samples for each in timings):
        yield (
            f"Samples were lost inside {lost_samples} or more of {len(timings)} captures. Lower "
            "waveform.sample_rate, or check the UE's buffers and its link."
        )
    errors = np.array([each.offset_error for each in timings])
    if (jumps := np.flatnonzero(errors * frame.preamble_length > _LOST_LOCK_CYCLES)).size:
        yield (
            f"Carrier lock was lost: slot {jumps[0]} was found "
            f"{errors[jumps[0]] * frame.sample_rate / 1e3:.0f} kHz from where it was expected. "
            + _ADVICE
        )
    elif (unmatched := sum(each.unmatched for each in timings)) >= _UNMATCHED_SLOTS:
        yield (
            f"Carrier lock was lost, or captures are not of their slots: {unmatched} hold a "
            f"preamble that cannot be matched. {_ADVICE}"
        )
    elif (last := _fell_silent(plan, np.array([each.heard for each in timings]))) is not None:
        yield (
            f"Carrier lock was lost, or the base station was: it was not heard after slot {last}, "
            f"through beams that had heard it before. Check its path. {_ADVICE}"
        )
    if frame.free:
        return
    offset_hz = frame.sample_rate * max((each.offset for each in timings), key=abs)
    if beyond_triggered(offset_hz):
        yield (
            f"The carrier is {offset_hz / 1e3:+.0f} kHz off, and triggered timing allows "
            f"{MAX_TRIGGERED_OFFSET_HZ / 1e3:.0f}. Put every mixer on the shared reference, or use "
            "--timing free."
        )
    if not lost_samples and (turn_hz := _turn_hz(plan, values)):
        yield (
            f"A carrier offset remains: the known symbols still turn at {turn_hz / 1e3:+.1f} kHz. "
            "Put every mixer on the shared reference, the jammer's too."
        )


def _fell_silent(plan: Plan, heard: np.ndarray) -> int | None:
    """The last heard slot, if too many after it were not heard.

    With h heard among n slots, and none in the m after them, chance has the probability
    C(n, h) / C(n + m, h). That holds only if the later beams still point where the heard ones did.
    """
    if not heard.any():
        return None
    h, n, count = int(heard.sum()), int(np.flatnonzero(heard)[-1]) + 1, len(heard)
    if math.comb(n, h) / math.comb(count, h) > _FALSE_ALARM:
        return None
    sent = plan.tx_array.grid_power(plan.tx_weights[:count]).sum(axis=1)
    received = plan.rx_array.grid_power(plan.rx_weights[:count]).sum(axis=1)
    overlap = np.vecdot(sent @ (sent[heard].T @ received[heard]), received)
    return n - 1 if overlap[n:].mean() > _LEAST_OVERLAP * overlap[:n].mean() else None


def _turn_hz(plan: Plan, values: Complex) -> float:
    """The residual carrier offset, from the phase of the known symbols' gain g; 0 if not clear.

    No preamble measures this offset: the frame has none, or the offset is that of a jammer
    which copies the symbols. The sum of g[n + k] conj(g[n]) has the phase of k symbols. Without an
    offset, each term's imaginary part is as likely to have either sign.
    """
    frame, step = plan.frame, -(-len(values) // _TURN_SLOTS)
    known = plan.known_symbols[: len(values) : step, None, ..., : frame.s0]
    gains = values[::step, ..., : frame.s0] * known.conj()
    for lag in sorted({1, max(frame.s0 // 3, 1)}):
        terms = np.vecdot(gains[..., :-lag], gains[..., lag:]).sum(axis=1)
        total = terms.sum()
        cycles = float(np.angle(total)) / (math.tau * lag)
        clear = abs(total.imag) > _TURN_ERRORS * np.linalg.norm(terms.imag)
        if clear and abs(cycles) * frame.s0 > _TURN_CYCLES:
            return cycles * frame.sample_rate / frame.symbol_length
    return 0.0
