"""The bursts that a real jammer's node will send: those of the claimed bench, and no others.

A coordinator hands a node its symbols, and could shape them into any jammer. But they follow from
the bench's seed, so the node draws them too and compares.
"""

import hashlib
import math

from hil.config.checks import MAX_OBSERVED_VALUES
from hil.phy.schedule import jammer_symbols
from hil.phy.setup import Setup
from hil.phy.types import Complex

#: A survey of every pair of beams can be longer than the sweep, but not than this.
_LONGEST_SURVEY = 4096
_FIRST_SLOTS = 128


class JammerBursts:
    def __init__(self, setup: Setup) -> None:
        self._setup, frame = setup, setup.frame
        self._shape = frame.streams, frame.tones, frame.symbols_per_slot
        longest = min(_LONGEST_SURVEY, MAX_OBSERVED_VALUES // math.prod(self._shape))
        self._most, self._slots = max(setup.experiment.slots, longest), 0
        self._digests: set[bytes] = set()

    def __contains__(self, symbols: Complex) -> bool:
        """The known symbols count too: a power sensor is read on them."""
        digest = _digest(symbols)
        while digest not in self._digests and self._slots < self._most:
            self._slots = min(max(2 * self._slots, _FIRST_SLOTS), self._most)
            known = self._setup.draws("known").qpsk(self._slots, *self._shape)
            own = jammer_symbols(self._setup, known)
            self._digests = set() if own is None else set(map(_digest, [*known, *own]))
        return digest in self._digests


def _digest(symbols: Complex) -> bytes:
    return hashlib.sha256(symbols.astype("<c16").tobytes()).digest()
