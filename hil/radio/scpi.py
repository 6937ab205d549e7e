"""A SCPI connection over PyVISA that never returns a late answer for the next query."""

import contextlib
import math
import re
from typing import Any

from hil.config.instruments import AttenuatorCommands, Commands, Instrument
from hil.errors import HilError

#: SCPI's "not a number" is 9.91e37, and its infinities are 9.9e37.
_NO_VALUE = 9e37
_ATTEMPTS = 3
_TERMINATORS = {"lf": "\n", "crlf": "\r\n", "cr": "\r"}
#: An instrument that has said nothing for this long has finished its greeting.
_QUIET_MS = 100
_LONGEST_GREETING = 4096
_MOST_EMPTY_LINES = 8


class _LinkError(HilError):
    """No usable answer. Asking again, on a new connection, may give one."""


class Scpi:
    def __init__(
        self, name: str, config: Instrument, commands: Commands, library: str, table: str = ""
    ) -> None:
        """Not connected yet. `table` is its bench table, if that is not under [instruments]."""
        self._table = table or f"instruments.{name}"
        self._title = f"{name.replace('_', ' ')} at {config.resource}"
        self._config, self._commands, self._library = config, commands, library
        self._resource: Any = None
        #: How long the next answer may take, if a slow command precedes it.
        self._busy_s = 0.0
        self.identity = config.resource

    def open(self) -> None:
        # Opening a closed port succeeds, so only an answer shows that something is there.
        if self._commands.identify:
            self.identity = self._identify()
        self.tell(self._commands.clear)

    def tell(self, command: str, value: float = 0.0, busy_s: float = 0.0) -> None:
        """Send a command that has no answer and may take `busy_s`, and check the error queue."""
        if command:
            self._busy_s = max(self._busy_s, busy_s)
            self._repeat(_fill(command, value), answers=False)

    def ask(self, command: str, value: float = 0.0) -> str:
        return self._repeat(_fill(command, value), answers=True) if command else ""

    def measure(self, command: str) -> float:
        """A number. "No value" is asked for again, and is an error if it stays."""
        for _ in range(_ATTEMPTS):
            answer = self.ask(command)
            with contextlib.suppress(ValueError):
                if math.isfinite(number := float(answer)) and abs(number) < _NO_VALUE:
                    return number
        raise HilError(
            f"The {self._title} gives no value for {command!r}: it answers {answer[:40]!r}. Check "
            "its input, range and trigger."
        )

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with contextlib.suppress(Exception):
                resource.close()

    def _identify(self) -> str:
        question = self._commands.identify
        if question == AttenuatorCommands().identify:
            # The default is Mini-Circuits' question. Other makes know the standard one.
            try:
                return self._exchange(question, answers=True).removeprefix("MN=")
            except _LinkError:
                self.close()
                question = Commands().identify
        return self._repeat(question, answers=True, checked=False)

    def _repeat(self, command: str, answers: bool, checked: bool = True) -> str:
        for _ in range(_ATTEMPTS):
            try:
                answer = self._exchange(command, answers)
            except _LinkError as error:
                # A late answer would go to the next query. It cannot reach a new connection.
                self.close()
                cause = error
            else:
                if checked and command != self._commands.error:
                    self._check_errors(command)
                return answer
        raise HilError(
            f"The {self._title} does not answer {command!r} ({cause}). Check "
            f"{self._table}.resource, its commands and terminators, and that it is on."
        )

    def _exchange(self, command: str, answers: bool) -> str:
        try:
            fresh = self._resource is None
            if fresh:
                self._connect()
            self._resource.timeout = 1000 * max(self._config.timeout_s, self._busy_s)
            self._resource.write(command)
            if not answers:
                return ""
            self._busy_s, answer = 0.0, self._answer()
            if fresh and (later := self._drain()):
                answer = later.splitlines()[-1].strip()  # What came first was a late greeting.
            return answer
        except Exception as error:  # pyvisa-py raises bare Exception for a failed connection.
            raise _LinkError(str(error)) from None

    def _connect(self) -> None:
        import pyvisa

        config = self._config
        self._resource = pyvisa.ResourceManager(self._library).open_resource(
            config.resource,
            open_timeout=int(config.timeout_s * 1000),
            read_termination=_TERMINATORS[config.read_terminator],
            write_termination=_TERMINATORS[config.write_terminator],
            encoding="latin-1",
        )
        self._drain()

    def _answer(self) -> str:
        """The next line with something on it."""
        if answer := str(self._resource.read()).strip():
            return answer
        with contextlib.suppress(Exception):
            for _ in range(_MOST_EMPTY_LINES):
                if answer := str(self._resource.read()).strip():
                    return answer
        raise _LinkError("the answer is empty")

    def _drain(self) -> str:
        """Read what the instrument sends unasked, which would be mistaken for the next answer."""
        import pyvisa

        heard = b""
        # Only sockets and serial ports send greetings. On other buses, this read is an error.
        if re.search(r"^ASRL|::SOCKET$", self._config.resource.strip(), re.IGNORECASE):
            self._resource.timeout = _QUIET_MS
            with contextlib.suppress(pyvisa.VisaIOError):
                while len(heard) < _LONGEST_GREETING:
                    heard += self._resource.read_bytes(1)
        return heard.decode("latin-1").strip()

    def _check_errors(self, command: str) -> None:
        entry = self.ask(self._commands.error)
        if entry and not re.match(r"[+-]?0\b", entry):
            if self._commands.clear:
                with contextlib.suppress(_LinkError):
                    self._exchange(self._commands.clear, answers=False)
            raise HilError(
                f"The {self._title} reports {entry[:80]} after {command!r}. If it needs another "
                f"command, set it under [{self._table}.commands]."
            )


def _fill(command: str, value: float) -> str:
    return command.replace("{value}", f"{value:.12g}")
