"""Faults of an emulated radio or instrument. docs/reference/emulator.md describes each."""

import threading
from collections import Counter

from hil.config.text import suggest
from hil.errors import InputError

#: These have no count: they stay until the emulator ends.
LASTING_FAULTS = ("dead_rx_dma", "dead_tx_dma", "no_antenna")
RADIO_FAULTS = (
    *("timeout", "silence", "busy", "short_read", "dropped_link", "stale", "repeated"),
    *LASTING_FAULTS,
)
INSTRUMENT_FAULTS = ("silence", "dropped_link", "late", "no_value", "error")
FAULTS = tuple(dict.fromkeys(RADIO_FAULTS + INSTRUMENT_FAULTS))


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
