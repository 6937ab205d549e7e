"""The receiver, fed a slot at a time. Sweeps and replays both use it."""

from dataclasses import replace

import numpy as np

from hil.errors import InputError
from hil.phy.plan import Plan
from hil.phy.types import IQ
from hil.receiver.detect.health import chain_doubts
from hil.receiver.detect.lock import lock_doubts
from hil.receiver.frontend.acquisition import Acquisition, acquire
from hil.receiver.frontend.demodulation import demodulate
from hil.receiver.frontend.raw_checks import ChainNoise, chain_noise, has_gap
from hil.receiver.frontend.tracker import SlotTiming, Tracker
from hil.receiver.observation import Observation

#: A chain's faults persist, so its noise is measured in the first slots and then in every few.
_CHECK_FIRST, _CHECK_EVERY = 8, 4
#: Of a frame without a preamble: it begins at sample 0, with no offset.
_IDEAL_TIMING = SlotTiming()


class Receiver:
    """Turns captures into an Observation, from which hil.receiver.registry estimates the beam."""

    def __init__(self, plan: Plan, alone: bool = False) -> None:
        """`alone` says that only one transmitter is on, as in a survey."""
        self.plan, self._alone = plan, alone
        #: How many slots it has been fed.
        self.slots = 0
        shape = (plan.slots, plan.chains, *plan.known_symbols.shape[1:])
        self._values = np.empty(shape, np.complex128)
        self._noise = np.empty(plan.slots)
        self._timings: list[SlotTiming] = []
        self._chain_noise: dict[int, ChainNoise] = {}
        self._tracker: Tracker | None = None
        self._sounding: IQ = np.zeros(0, np.int16)
        if not plan.frame.free:
            # Load the kernel now. After a Ctrl-C, muting waits for the slot that is being fed.
            demodulate(plan, np.zeros((plan.chains, plan.frame.probing_length, 2), np.int16))

    def acquire(self, sounding: IQ | None, weak_link: Acquisition | None = None) -> None:
        """Lock on to the base station. A plan with preambles needs this before each segment.

        A `weak_link` was acquired by the sweep, from more than this one sounding.
        """
        # Only a simulation repeats its sounding. Tracking then goes on as if it had never stopped,
        # so that a resumed closed loop hears, and chooses, just what an unbroken one does.
        if sounding is not None and not np.array_equal(sounding, self._sounding):
            found = weak_link or acquire(self.plan, sounding)
            self._tracker = Tracker(self.plan, found, self._alone, weak_link is not None)
            self._sounding = sounding

    def fault(self, iq: IQ) -> str | None:
        """Why `iq` cannot be the next slot, or None."""
        return self._tracker.fault(self.slots, iq) if self._tracker else None

    def feed(self, iq: IQ) -> SlotTiming:
        """Take the next slot's samples [chain, sample, 2]."""
        if self._tracker:
            timing = self._tracker.follow(self.slots, iq)
        elif self.plan.frame.preamble_symbols:
            raise InputError("These slots cannot be timed: the sounding before them is missing.")
        else:
            timing = _IDEAL_TIMING
        self._values[self.slots], self._noise[self.slots] = demodulate(
            self.plan, iq, timing.start, timing.offset, timing.clock
        )
        if has_gap(self.plan.frame, iq, timing.start):
            timing = replace(timing, lost_samples=True)
        due = self.slots < _CHECK_FIRST or self.slots % _CHECK_EVERY == 0
        if due and not timing.lost_samples:
            self._chain_noise[self.slots] = chain_noise(self.plan, iq, timing.start)
        self._timings.append(timing)
        self.slots += 1
        return timing

    def observation(self, slots: int | None = None, doubts: bool = True) -> Observation:
        """The first `slots` slots, or all so far. `doubts=False` skips the slow health checks."""
        count = self.slots if slots is None else min(slots, self.slots)
        # The median ignores slots in which a strong jammer leaks into the empty subcarriers.
        noise_power = float(np.median(self._noise[:count])) if count else 0.0
        heard = Observation(self._values[:count], noise_power)
        if not (count and doubts):
            return heard
        timings = self._timings[:count]
        taken = {slot: each for slot, each in self._chain_noise.items() if slot < count}
        return replace(
            heard,
            warnings=(
                *lock_doubts(self.plan, timings, heard.values),
                *chain_doubts(self.plan, heard, taken),
            ),
            damaged=tuple(
                n for n, each in enumerate(timings) if each.lost_samples or each.unmatched
            ),
        )
