"""The oscillator of a node's converter: a SCPI signal generator, or an ADF4371."""

import contextlib
import errno
import time
from typing import Any

from hil.config.addresses import adf4371_uri
from hil.config.converter import Generator
from hil.config.station import Station
from hil.errors import HilError
from hil.radio import libiio
from hil.radio.scpi import Scpi

#: How long a loop may take to lock.
LOCK_S = 2.0
#: A running oscillator is checked this often. A generator needs milliseconds for each answer.
RECHECK_S = 1.0
_TOLERANCE_HZ = 10.0
_ADF4371_NAMES = ("adf4371", "adf4371-0")
#: The highest frequency of each output that hil uses: RF8, RF16 and RF32.
_ADF4371_OUTPUTS = {"altvoltage0": 8e9, "altvoltage2": 16e9, "altvoltage3": 32e9}


class Oscillator:
    """It runs only while its node sends or listens. A subclass sends the commands."""

    def __init__(self, station: Station, hertz: float, title: str) -> None:
        self.station, self.hertz, self.title = station, round(hertz), title
        self._checked: float | None = None

    def connect(self) -> None:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def _tune(self) -> None:
        raise NotImplementedError

    def _switch(self, on: bool) -> None:
        raise NotImplementedError

    def _is_on(self) -> bool:
        raise NotImplementedError

    def _locked_hz(self) -> float | None:
        """Its frequency; None while it is not locked."""
        raise NotImplementedError

    def open(self) -> None:
        """Tune it, and leave it off."""
        self.connect()
        # The watchdog needs a second connection. Use one now, to find out early if it is refused.
        switch_off(self.station)
        self._tune()
        self._await_lock(LOCK_S)

    def run(self) -> None:
        """Switch it on if it is muted, and check its lock and frequency."""
        now = time.monotonic()
        if self._checked is not None and now < self._checked + RECHECK_S:
            return
        starting = self._checked is None
        if starting:
            self._switch(True)
        self._await_lock(LOCK_S if starting else 0.0)
        if not self._is_on():
            raise HilError(f"the {self.title} is off. `hil stop` or another program switched it.")
        self._checked = now

    def mute(self) -> None:
        self._checked = None
        self._switch(False)
        if self._is_on():
            raise HilError(f"the {self.title} is still on after it was told to go off.")

    def _await_lock(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (hertz := self._locked_hz()) is None:
            if time.monotonic() >= deadline:
                raise HilError(f"the {self.title} is not locked. Check its reference clock.")
            time.sleep(0.02)
        if abs(hertz - self.hertz) > _TOLERANCE_HZ:
            raise HilError(
                f"the {self.title} is at {hertz:.0f} Hz, not the {self.hertz} Hz that was set. "
                "Check its range, and that no other program drives it."
            )


class ScpiGenerator(Oscillator):
    def __init__(self, station: Station, hertz: float, config: Generator) -> None:
        super().__init__(station, hertz, f"signal generator at {config.resource}")
        self._config, self._commands = config, config.commands
        table = f"{station.role}.converter.generator"
        self._scpi = Scpi("signal_generator", config, config.commands, "@py", table)

    def connect(self) -> None:
        self._scpi.open()

    def close(self) -> None:
        self._scpi.close()

    def _tune(self) -> None:
        self._scpi.tell(self._commands.prepare)
        self._scpi.tell(self._commands.frequency, self.hertz)
        self._scpi.tell(self._commands.power, self._config.power_dbm)

    def _switch(self, on: bool) -> None:
        self._scpi.tell(self._commands.on if on else self._commands.off)

    def _is_on(self) -> bool:
        return self._scpi.ask(self._commands.read_output).upper() not in ("0", "+0", "OFF")

    def _locked_hz(self) -> float | None:
        commands = self._commands
        if commands.unlocked and self._scpi.measure(commands.unlocked):
            return None
        return (
            self._scpi.measure(commands.read_frequency) if commands.read_frequency else self.hertz
        )


class Adf4371Synthesiser(Oscillator):
    """Through libiio: pyadi-iio's class knows only one of the names that the chip has."""

    def __init__(self, station: Station, hertz: float, name: str) -> None:
        self._uri, self._name = adf4371_uri(station), name
        super().__init__(station, hertz, f"ADF4371 at {self._uri}")
        self._output = next(key for key, top in _ADF4371_OUTPUTS.items() if hertz <= top)
        self._context: Any = None

    def connect(self) -> None:
        self._context = libiio.connect(self._uri)
        with libiio.translated(self._uri, "ADF4371"):
            found = libiio.devices(self._context)
        name = self._name or next((each for each in _ADF4371_NAMES if each in found), "adf4371")
        mend = f" If it is called otherwise, set {self.station.role}.converter.adf4371.device."
        libiio.require(self._context, self._uri, [name], "ADF4371", mend)
        self._name = name

    def close(self) -> None:
        self._context = None

    def _write(self, key: str, value: int, outputs: list[str]) -> None:
        writes = (libiio.writer(self._context, self._name, key, value, each) for each in outputs)
        with libiio.translated(self._uri, "ADF4371"):
            libiio.write_all(writes)

    def _read(self, key: str) -> str:
        return libiio.attribute(self._context, self._name, key, self._output).value

    def _tune(self) -> None:
        self._write("frequency", self.hertz, [self._output])

    def _switch(self, on: bool) -> None:
        """One VCO feeds every output, so all go off."""
        channels = libiio.device(self._context, self._name).channels
        every = [channel.id for channel in channels if "powerdown" in channel.attrs]
        self._write("powerdown", int(not on), [self._output] if on else every)

    def _is_on(self) -> bool:
        with libiio.translated(self._uri, "ADF4371"):
            return self._read("powerdown") == "0"

    def _locked_hz(self) -> float | None:
        with libiio.translated(self._uri, "ADF4371"):
            try:
                return float(self._read("frequency"))
            except OSError as error:
                if error.errno != errno.EBUSY:  # That is how its driver says "not locked".
                    raise
        return None


def oscillator_of(station: Station) -> Oscillator | None:
    """Not connected yet. None if hil drives none."""
    it = station.converter
    if it and it.generator:
        return ScpiGenerator(station, it.oscillator_hz, it.generator)
    if it and it.adf4371:
        return Adf4371Synthesiser(station, it.oscillator_hz, it.adf4371.device or "")
    return None


def switch_off(station: Station) -> None:
    """Over a new connection."""
    if oscillator := oscillator_of(station):
        with contextlib.closing(oscillator):
            oscillator.connect()
            oscillator.mute()
