"""Find each slot in its capture, and follow the carrier from slot to slot.

A capture is searched at the offset that the `carrier` filter predicts. If its preamble is heard,
the filter takes the reading, and the slot is demodulated at the corrected offset. Both timings work
alike, but triggered radios should share one reference: their offset counts as zero unless it is
clearly not. On a weak link in free timing, a slot whose preamble is not heard is also looked for by
its `known_symbols`.
"""

import math
from dataclasses import dataclass

from hil.memory import keep_freed_memory
from hil.phy.frame import TRIGGER_LATENCY
from hil.phy.plan import SOUNDING, Plan
from hil.phy.types import IQ
from hil.receiver.frontend.acquisition import Acquisition, unless_shared
from hil.receiver.frontend.carrier import CarrierFilter
from hil.receiver.frontend.known_symbols import find_known
from hil.receiver.frontend.preamble import PreambleMatch, PreambleSearch

#: The IIO driver holds up to four buffers, so a stale capture is at most this many slots old.
STALE_SLOTS = 4
#: Another slot's preamble counts if it beats both the threshold and this slot's by this factor.
#: The margin is for this slot's chips, which leak into every other correlation.
_STALE_MARGIN = 2
#: In cycles a preamble: an error that costs 1.3 dB of correlation. Twice it is 16 kHz on the kits.
_SEARCH_REACH = 0.3
#: In so many unheard slots, a new ramp can take the carrier out of the search's reach.
_LONG_SILENCE = 6
#: In cycles a period. A weak sounding is noisy, and many captures old when the slots begin.
_WEAK_DEVIATION = 0.2


@dataclass(frozen=True)
class SlotTiming:
    #: The sample at which the first probing symbol's prefix begins.
    start: int = 0
    #: Carrier offset in cycles a sample, and the relative error of the sample rate.
    offset: float = 0.0
    clock: float = 0.0
    #: The preamble's score, in dB. Above 0 it was heard.
    marker_db: float = 0.0
    #: How far the carrier was from where it was looked for, in cycles a sample.
    offset_error: float = 0.0
    #: Whether samples are missing from the capture, as the preambles' positions or a gap show.
    lost_samples: bool = False
    #: Whether the capture plainly holds a preamble that could not be matched.
    unmatched: bool = False

    @property
    def heard(self) -> bool:
        return self.marker_db > 0


class Tracker:
    """The filter is updated by the slots that hear the base station.

    The other slots get the predicted offset, and the start with the best correlation. They are
    kept: such a slot measures a power near zero wherever it is cut, which the fit needs to know.
    """

    def __init__(
        self, plan: Plan, acquisition: Acquisition, alone: bool = False, weak: bool = False
    ) -> None:
        """`alone` says that only one transmitter is on, and `weak` that the link is."""
        keep_freed_memory()
        self.plan, self._acquired, self._alone = plan, acquisition, alone
        self._by_known_symbols = weak and plan.frame.free
        deviation = _WEAK_DEVIATION if self._by_known_symbols else 0.0
        self._filter = CarrierFilter(acquisition.offset * plan.frame.period, deviation)
        #: Slots from the filter's last update to the next slot.
        self._elapsed = 1
        self._searched: tuple[IQ, int, PreambleSearch, PreambleMatch] | None = None

    def fault(self, slot: int, iq: IQ) -> str | None:
        """Why this capture cannot be the slot's, if the preambles show that."""
        search, match = self._search(slot, iq)
        if match.certain:
            slip = self._slip(match)
            return f"it began {slip} samples off the trigger" if slip else None
        # The next slot is captured while this one is checked, so it can precede a second try.
        others = [n for n in range(max(slot - STALE_SLOTS, SOUNDING), slot + 2) if n != slot]
        stale = search.best_score(others) > _STALE_MARGIN * max(1.0, match.score)
        return "it holds another slot's preamble" if stale else None

    def follow(self, slot: int, iq: IQ) -> SlotTiming:
        """Take the filter one slot on, and say how to demodulate that slot."""
        frame, expected = self.plan.frame, self._offset()
        searched = [expected, *(expected + each for each in self._other_offsets())]
        search, match = self._search(slot, iq)
        position, carrier, known = match.position, match.carrier, None
        if self._by_known_symbols and not carrier:
            known = find_known(self.plan, slot, iq, expected, self._acquired.clock)
        if known:
            position, carrier = known.position, known.carrier if known.certain else None
        if carrier:
            self._filter.update(self._elapsed, expected * frame.period, carrier)
            self._elapsed = 0
        offset = self._offset()
        if known and not known.certain:
            offset += known.carrier.coarse / frame.period
        self._elapsed += 1
        position = position if frame.free else min(self._acquired.latency, TRIGGER_LATENCY)
        return SlotTiming(
            # Half a prefix early puts the FFT window clear of the paths on either side of the peak.
            start=max(0, position + frame.preamble_length - frame.cp_length // 2),
            offset=offset,
            clock=self._acquired.clock,
            marker_db=10 * math.log10(match.score + 1e-9),
            offset_error=min(abs(offset - each) for each in searched),
            lost_samples=bool(match.carrier and match.carrier.lost_samples)
            or bool(self._slip(match)),
            unmatched=not match.carrier and bool(search.burst and search.burst.plain),
        )

    def _offset(self) -> float:
        """In cycles a sample."""
        frame, cycles = self.plan.frame, self._filter.predict(self._elapsed)
        return unless_shared(frame, cycles, self._filter.deviation) / frame.period

    def _other_offsets(self) -> list[float]:
        """Other offsets to search at, relative to the prediction, in cycles a sample.

        The filter takes two frequency steps for a ramp, and its prediction then leaves a carrier
        that is steady. So the last measured offset is tried. After many unheard slots a real ramp
        may have begun, so an offset above and one below are tried in turn.
        """
        frame, predict = self.plan.frame, self._filter.predict
        reach = _SEARCH_REACH / frame.preamble_length
        held = (predict(0) - predict(self._elapsed)) / frame.period
        if abs(held) > reach:
            return [held]
        return [2 * reach * (-1) ** self._elapsed] if self._elapsed > _LONG_SILENCE else []

    def _slip(self, match: PreambleMatch) -> int:
        """How far a certain preamble is from the trigger, if the prefix cannot absorb that."""
        frame, slip = self.plan.frame, abs(match.position - self._acquired.latency)
        return slip if match.certain and not frame.free and slip > frame.cp_length // 2 else 0

    def _search(self, slot: int, iq: IQ) -> tuple[PreambleSearch, PreambleMatch]:
        """A capture is checked and then followed; one search serves both."""
        if self._searched is None or self._searched[0] is not iq or self._searched[1] != slot:
            acquired = self._acquired
            latency = None if self.plan.frame.free else acquired.latency
            search = PreambleSearch(
                self.plan, iq, self._offset(), acquired.clock, latency, self._alone
            )
            self._searched = (iq, slot, search, search.pursue(slot, self._other_offsets()))
        return self._searched[2:]
