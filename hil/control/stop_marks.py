"""When a radio was last stopped, as far as this host knows.

`hil stop` cannot reach the nodes that a sweep starts for itself, so it also touches a file for each
radio. Every node on the host watches its own radio's file.
"""

import contextlib
import math
import os
import threading
import time

from hil.radio.lock import host_file


def mark_stopped(uri: str) -> None:
    path = host_file("stop", uri)
    with contextlib.suppress(FileExistsError):
        os.close(os.open(path, os.O_CREAT | os.O_EXCL, 0o666))
        os.chmod(path, 0o666)  # Anyone who shares the radio may stop it.
    os.utime(path, follow_symlinks=False)


class LastStop:
    """The newest stop of one radio, by message or by mark, on the monotonic clock."""

    def __init__(self, uri: str | None = None) -> None:
        self._path = uri and host_file("stop", uri)
        self._time, self._lock = -math.inf, threading.Lock()
        self._seen = self._mark()
        # A mark from the future was made before the clock was set back, and would stop everything.
        if self._seen <= time.time():
            self._note_mark()

    def note(self) -> None:
        """It was stopped just now."""
        with self._lock:
            self._time = time.monotonic()

    def time(self) -> float:
        with self._lock:
            if (mark := self._mark()) != self._seen:
                self._seen = mark
                self._note_mark()
            return self._time

    def _note_mark(self) -> None:
        self._time = max(self._time, time.monotonic() - max(0.0, time.time() - self._seen))

    def _mark(self) -> float:
        try:
            return os.lstat(self._path).st_mtime if self._path else -math.inf
        except OSError:
            return -math.inf
