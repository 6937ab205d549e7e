"""Find each slot in its capture, and follow the carrier from slot to slot.

The state is the phase w = 2 pi offset period that the carrier gains in one period, in radians. It
is taken to be a random walk. A capture is corrected by the estimate so far, so the phase `advance`
between its two preambles is the innovation of a scalar Kalman filter:

    predict    P += Q
    update     K = P / (P + R),    w += K advance,    P *= 1 - K.

Q is the drift in a slot, and R the match's own variance plus phase noise. An advance wraps at pi,
so the offset must stay within half a cycle a period of its estimate. Triggered timing has one
preamble in a capture, and assumes no offset.
"""

import math
from dataclasses import dataclass

from hil.phy.frame import TRIGGER_LATENCY
from hil.phy.plan import SOUNDING, Plan
from hil.phy.types import IQ
from hil.receiver.frontend.acquisition import Acquisition
from hil.receiver.frontend.preamble import PreambleMatch, PreambleSearch

#: A kernel holds up to four buffers, so a stale capture is at most this many slots old.
STALE_SLOTS = 4
#: Another slot's preamble counts if it beats both the threshold and this slot's by this factor.
#: The margin is for this slot's chips, which leak into every other match.
_STALE_MARGIN = 2
# In square radians: P after acquisition, Q, and the part of R that a strong signal leaves.
# They are tuned, and come from no oscillator's data sheet.
_FIRST_VARIANCE = 0.1**2
_DRIFT_VARIANCE = 0.03**2
_PHASE_NOISE_VARIANCE = 0.1**2


@dataclass(frozen=True)
class SlotTiming:
    #: The sample at which the first probing symbol's prefix begins.
    start: int = 0
    #: Carrier offset in cycles a sample, and the relative error of the sample rate.
    offset: float = 0.0
    clock: float = 0.0
    #: The preamble's score, in dB. Above 0 it was heard.
    marker_db: float = 0.0

    @property
    def heard(self) -> bool:
        return self.marker_db > 0


class Tracker:
    """The filter is updated by the slots that hear the base station.

    The others keep the last offset and their best guess of a start. They are not dropped: too
    weak to time, they are a measurement near zero wherever they are cut.
    """

    def __init__(self, plan: Plan, acquisition: Acquisition) -> None:
        self._plan, self._acquired = plan, acquisition
        self._offset, self._variance = acquisition.offset, _FIRST_VARIANCE
        self._searched: tuple[IQ, int, PreambleSearch, PreambleMatch] | None = None

    def fault(self, slot: int, iq: IQ) -> str | None:
        """Why this capture cannot be the slot's, if the preambles show that."""
        search, match = self._search(slot, iq)
        if match.certain:
            slip = abs(match.position - self._acquired.latency)
            late = not self._plan.frame.free and slip > self._plan.frame.cp_length // 2
            return f"it began {slip} samples off the trigger" if late else None
        # The next slot is captured while this one is checked, so it can precede a second try.
        for other in range(max(slot - STALE_SLOTS, SOUNDING), slot + 2):
            if other != slot and search.find(other).score > _STALE_MARGIN * max(1.0, match.score):
                return "it holds another slot's preamble"
        return None

    def follow(self, slot: int, iq: IQ) -> SlotTiming:
        """Take the filter one slot on, and say how to demodulate that slot."""
        frame = self._plan.frame
        _, match = self._search(slot, iq)
        self._variance += _DRIFT_VARIANCE
        if frame.free and match.score > 1:
            gain = self._variance / (self._variance + match.variance + _PHASE_NOISE_VARIANCE)
            self._offset += gain * match.advance / (2 * math.pi * frame.period)
            self._variance *= 1 - gain
        position = match.position if frame.free else min(self._acquired.latency, TRIGGER_LATENCY)
        # Half a prefix early puts the FFT window clear of the paths on either side of the peak.
        start = max(0, position + frame.preamble_length - frame.cp_length // 2)
        marker_db = 10 * math.log10(match.score + 1e-9)
        return SlotTiming(start, self._offset, self._acquired.clock, marker_db)

    def _search(self, slot: int, iq: IQ) -> tuple[PreambleSearch, PreambleMatch]:
        """A capture is checked and then followed; one search serves both."""
        if self._searched is None or self._searched[0] is not iq or self._searched[1] != slot:
            search = PreambleSearch(self._plan, iq, self._offset, self._acquired.clock)
            self._searched = (iq, slot, search, search.find(slot))
        return self._searched[2:]
