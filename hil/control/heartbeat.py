"""Tells the nodes that the coordinator is alive, and whether it is making progress."""

import contextlib
import threading
import time
from collections.abc import Callable
from typing import Any

import zmq

from hil.control import messages as m

BEAT_S = 0.2
#: Transmitters are muted once the coordinator has sent or awaited no request for this long.
STALL_S = 3.0


class Heartbeat:
    """Beats from its own thread, even if the main one hangs. So that one must report progress."""

    def __init__(
        self, sockets: list[zmq.Socket[Any]], envelope: Callable[[int, m.Request], m.Envelope]
    ) -> None:
        self._sockets, self._envelope = sockets, envelope
        self.progress(0)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._beat, daemon=True)
        self._thread.start()

    def progress(self, number: int, allowance_s: float = 0.0) -> None:
        """The coordinator is at request `number`, and expects to be away for `allowance_s`."""
        self._state = number, time.monotonic() + allowance_s + STALL_S

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _beat(self) -> None:
        while not self._closing.wait(BEAT_S):
            now, (number, due) = time.monotonic(), self._state
            beat = m.encode(self._envelope(number, m.Beat(stalled=now > due)))
            for socket in self._sockets:
                with contextlib.suppress(zmq.Again):
                    socket.send_multipart(beat, zmq.NOBLOCK)
        for socket in self._sockets:
            socket.close()
