"""SCPI over a raw socket, with an error queue and an instrument's bad habits."""

import re
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping

from hil.emulator.faults import Faults

#: Gets a command's argument and gives the answer, if it has one. ValueError refuses it.
Handler = Callable[[str], str | None]

NO_VALUE = "9.91E37"
_MAX_LINE = 1024


def number(text: str, low: float, high: float) -> float:
    """A command's argument, which must be in this range."""
    if not low <= float(text) <= high:
        raise ValueError(text)
    return float(text)


class ScpiInstrument:
    def __init__(self, name: str, commands: Mapping[str, Handler], lock: threading.RLock) -> None:
        self.faults, self._lock = Faults(), lock
        # Mini-Circuits' attenuators speak telnet. The others are raw sockets.
        telnet = name == "attenuator"
        #: Sent unasked to each new connection.
        self.greeting = b"\n" if telnet else b""
        #: Ends each answer. A command that does not end with it is not understood.
        self.terminator = b"\r\n" if telnet else b"\n"
        self.identity = f"hil emulator,{name},0,1"
        #: Seconds for which a command keeps the instrument from answering anyone, by its header.
        self.durations: dict[str, float] = {}
        self._busy_until = 0.0
        self._errors: deque[str] = deque(maxlen=30)
        self._measurements = {header for header in commands if header.endswith("?")}
        self.commands: dict[str, Handler] = {
            "*IDN?": lambda _: self.identity,
            "*OPC?": lambda _: "1",
            "*RST": lambda _: None,
            "*CLS": lambda _: self._errors.clear(),
            "SYST:ERR?": lambda _: self._errors.popleft() if self._errors else '+0,"No error"',
            **commands,
        }
        if telnet:
            self.commands["MN?"] = lambda _: self.identity and f"MN={self.identity}"

    def converse(self, peer: socket.socket) -> None:
        held_back = b""
        peer.sendall(self.greeting)
        with peer.makefile("rb") as lines:
            while line := lines.readline(_MAX_LINE):
                if not line.endswith(self.terminator):
                    continue
                time.sleep(max(0, self._busy_until - time.monotonic()))
                # A late answer arrives once the client has given up and asked something else.
                peer.sendall(held_back)
                held_back = b""
                text = line.decode("ascii", "replace").strip()
                header, *rest = re.split(r"[ =]", text, maxsplit=1)
                header = header.upper().lstrip(":")
                answer = self._perform(header, "".join(rest))
                if answer is None:
                    continue
                if header in self._measurements:
                    if self.faults.strikes("dropped_link"):
                        return
                    if self.faults.strikes("silence"):
                        continue
                    if self.faults.strikes("error"):
                        self._errors.append('-230,"Data corrupt or stale"')
                    answer = NO_VALUE if self.faults.strikes("no_value") else answer
                    if self.faults.strikes("late"):
                        held_back = answer.encode() + self.terminator
                        continue
                peer.sendall(answer.encode() + self.terminator)

    def _perform(self, header: str, argument: str) -> str | None:
        if header not in self.commands:
            self._errors.append('-113,"Undefined header"')
            return None
        self._busy_until = time.monotonic() + self.durations.get(header, 0.0)
        try:
            with self._lock:
                return self.commands[header](argument)
        except ValueError:
            self._errors.append('-222,"Data out of range"')
            return None
