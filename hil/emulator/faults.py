"""Faults that can be injected into an emulated radio or instrument."""

import threading
from collections import Counter

from hil.config.text import suggest
from hil.errors import InputError

FAULTS = {
    "timeout": "a buffer transfer fails with ETIMEDOUT",
    "silence": "a buffer transfer, or an instrument query, is never answered",
    "busy": "opening a buffer fails with EBUSY",
    "short_read": "a capture ends early",
    "dropped_link": "the connection closes in the middle of a transfer",
    "stale": "a capture is of the slot before",
    "repeated": "a capture repeats the previous one, sample for sample",
    "dead_rx_dma": "every capture times out",
    "dead_tx_dma": "a transmit buffer is accepted, and never played",
    "no_antenna": "nothing passes between the radio and the air",
    "late": "an instrument answers a query after its timeout",
    "no_value": "an instrument reads 9.91e37",
    "error": "an instrument queues an error",
}
INSTRUMENT_FAULTS = {"silence", "dropped_link", "late", "no_value", "error"}
#: These have no count: they stay until the emulator ends.
LASTING_FAULTS = {"dead_rx_dma", "dead_tx_dma", "no_antenna"}
RADIO_FAULTS = FAULTS.keys() - {"late", "no_value", "error"}


class Faults:
    """Counts of faults that are waiting to happen."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: Counter[str] = Counter()
        self._after: Counter[str] = Counter()

    def inject(self, kind: str, count: int = 1, after: int = 0) -> None:
        """Let `after` operations succeed, then make the next `count` fail."""
        if kind not in FAULTS:
            raise InputError(f"There is no fault {kind!r}. {suggest(kind, FAULTS)}")
        with self._lock:
            self._waiting[kind], self._after[kind] = count, after

    def waiting(self, kind: str) -> bool:
        return self._waiting[kind] > 0

    def strikes(self, kind: str) -> bool:
        with self._lock:
            counter = self._after if self._after[kind] > 0 else self._waiting
            counter[kind] -= 1
            return counter is self._waiting and counter[kind] >= 0
