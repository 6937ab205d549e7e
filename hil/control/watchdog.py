"""A small process that mutes a node's radio when the node cannot.

The node writes a byte to the watchdog's standard input several times a second while a coordinator
holds it. If those stop (the node hangs) or the pipe closes (it was killed), the watchdog mutes the
radio over a connection of its own.
"""

import contextlib
import os
import select
import signal
import subprocess
import sys
import time

import msgspec

from hil.config.station import Station
from hil.errors import HilError
from hil.radio import libiio
from hil.radio.mute import silence, warn_unmuted

#: A node mutes this long after it last heard its coordinator.
LEASE_S = 1.5
#: Longer than the lease, so a node already counts its radio as muted when the watchdog mutes it.
TIMEOUT_S = 1.7

_HELD, _IDLE, _FIRE = b"h", b"i", b"f"
_HEARTBEAT_S = 0.1


class Watchdog:
    """The node's handle on its watchdog process."""

    def __init__(self, station: Station) -> None:
        # In a session of its own, it outlives a signal to the node's process group.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        self._last_sent = (_IDLE, 0.0)
        self._write(msgspec.json.encode(station) + b"\n")
        output = self._process.stdout
        if not (output and select.select([output], [], [], 30)[0] and output.readline()):
            self.close()
            raise HilError("The transmit watchdog did not start, so the node will not. See above.")

    def reassure(self, held: bool) -> None:
        """Call this often, saying whether the radio may be on."""
        if self._process.poll() is not None:
            raise HilError("The transmit watchdog has died, so the node stops. Start it again.")
        word, now = _HELD if held else _IDLE, time.monotonic()
        if word != self._last_sent[0] or now > self._last_sent[1] + _HEARTBEAT_S:
            self._last_sent = (word, now)
            self._write(word)

    def fire(self) -> None:
        """Have the radio muted now."""
        self._write(_FIRE)

    def close(self) -> None:
        try:
            self._process.communicate(timeout=15)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.communicate()

    def _write(self, data: bytes) -> None:
        with contextlib.suppress(BrokenPipeError):
            if self._process.stdin:
                self._process.stdin.write(data)


def _watch() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # It ends when its node does, never before.
    station = msgspec.json.decode(sys.stdin.buffer.readline(), type=Station)
    libiio.load()
    print("ready", flush=True)
    held, words = False, b"."
    while words:
        spoke = bool(select.select([0], [], [], TIMEOUT_S if held else None)[0])
        words = os.read(0, 4096) if spoke else _FIRE
        if _FIRE in words or (held and not words):
            try:
                silence(station, keep_trigger=bool(words))  # A live node may resume.
            except HilError as error:
                warn_unmuted(station.role, error)
        held = words.endswith(_HELD)


if __name__ == "__main__":
    _watch()
