"""A SCPI connection over PyVISA that never mistakes one answer for another."""

import contextlib
import math
import re
from typing import Any

from hil.config.instruments import Commands, Instrument
from hil.errors import HilError

#: SCPI's "not a number" is 9.91e37, and its infinities are 9.9e37.
_NO_VALUE = 9e37
_ATTEMPTS = 3


class _LinkError(HilError):
    """No usable answer. Asking again, on a new connection, may give one."""


class Scpi:
    def __init__(self, name: str, config: Instrument, commands: Commands, library: str) -> None:
        self.name, self._config, self._commands, self._library = name, config, commands, library
        self._resource: Any = None
        # Opening a closed port succeeds, so only an answer shows that something is there.
        self.identity = self.ask(commands.identify) if commands.identify else config.resource
        self.tell(commands.clear)

    def tell(self, command: str, value: float = 0.0) -> None:
        """Send a command that has no answer, and check the error queue."""
        if command:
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

    @property
    def _title(self) -> str:
        return f"{self.name.replace('_', ' ')} at {self._config.resource}"

    def _repeat(self, command: str, answers: bool) -> str:
        for _ in range(_ATTEMPTS):
            try:
                answer = self._exchange(command, answers)
            except _LinkError as error:
                # A late answer would go to the next query. It cannot reach a new connection.
                self.close()
                cause = error
            else:
                if command not in (self._commands.identify, self._commands.error):
                    self._check_errors(command)
                return answer
        raise HilError(
            f"The {self._title} does not answer {command!r} ({cause}). Check "
            f"instruments.{self.name}.resource, its commands, and that it is on."
        )

    def _exchange(self, command: str, answers: bool) -> str:
        import pyvisa

        try:
            if self._resource is None:
                milliseconds = int(self._config.timeout_s * 1000)
                self._resource = pyvisa.ResourceManager(self._library).open_resource(
                    self._config.resource,
                    open_timeout=milliseconds,
                    timeout=milliseconds,
                    read_termination="\n",
                    write_termination="\n",
                )
            if answers:
                return str(self._resource.query(command)).strip()
            self._resource.write(command)
            return ""
        except Exception as error:  # pyvisa-py raises bare Exception for a failed connection.
            raise _LinkError(str(error)) from None

    def _check_errors(self, command: str) -> None:
        entry = self.ask(self._commands.error)
        if entry and not re.match(r"[+-]?0\b", entry):
            if self._commands.clear:
                with contextlib.suppress(_LinkError):
                    self._exchange(self._commands.clear, answers=False)
            raise HilError(
                f"The {self._title} reports {entry[:80]} after {command!r}. If it needs another "
                f"command, set it under [instruments.{self.name}.commands]."
            )


def _fill(command: str, value: float) -> str:
    return command.replace("{value}", f"{value:.12g}")
