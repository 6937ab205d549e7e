"""The power sensor, the spectrum analyser, and the step attenuator on the jammer's path."""

import contextlib
import os
from typing import Self

from hil.config.instruments import INSTRUMENTS, Instruments
from hil.errors import HilError, InputError
from hil.radio.scpi import Scpi

#: PyVISA's own backends. Any other name is code that it would load.
PLAIN_VISA = ("@py", "@ivi", "")


def _library(config: Instruments) -> str:
    """A bench file must not load code, so the user's environment must name the same library."""
    name = config.visa_library
    if name not in (*PLAIN_VISA, os.environ.get("PYVISA_LIBRARY")):
        raise InputError(
            f"instruments.visa_library: a file alone never has code loaded. If you trust {name!r}, "
            "set the environment variable PYVISA_LIBRARY to it too."
        )
    return name


class Rack:
    """The instruments that a bench lists, connected. Use it in a `with` block."""

    def __init__(self, config: Instruments, only: tuple[str, ...] = INSTRUMENTS) -> None:
        self.config = config
        self._links: dict[str, Scpi] = {}
        with contextlib.ExitStack() as stack:
            for name in only:
                if instrument := getattr(config, name):
                    link = Scpi(name, instrument, instrument.commands, _library(config))
                    self._links[name] = stack.enter_context(contextlib.closing(link))
                    link.open()
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def identities(self) -> dict[str, str]:
        return {name: link.identity for name, link in self._links.items()}

    def zero_sensor(self, frequency_hz: float) -> None:
        """Set the sensor up. Every transmitter must be muted."""
        if sensor := self.config.power_sensor:
            link, commands = self._links["power_sensor"], sensor.commands
            for command in (commands.unit, commands.single, commands.frequency):
                link.tell(command, frequency_hz)
            link.tell(commands.zero, frequency_hz, busy_s=sensor.zero_timeout_s)

    def sensor_dbm(self) -> float:
        if not (sensor := self.config.power_sensor):
            raise HilError("The bench has no power sensor. Add [instruments.power_sensor].")
        return self._links["power_sensor"].measure(sensor.commands.read)

    def spectrum_peak(self, centre_hz: float, span_hz: float) -> tuple[float, float]:
        """The frequency in hertz and the power in dBm of the strongest line."""
        if not (analyser := self.config.spectrum_analyser):
            raise HilError("The bench has no analyser. Add [instruments.spectrum_analyser].")
        link, commands = self._links["spectrum_analyser"], analyser.commands
        link.tell(commands.centre, centre_hz)
        link.tell(commands.span, span_hz)
        link.tell(commands.single)
        link.tell(commands.sweep)
        link.ask(commands.wait)
        link.tell(commands.peak)
        return link.measure(commands.peak_frequency), link.measure(commands.peak_power)

    def attenuate(self, decibels: float) -> None:
        """Set the attenuator, if there is one, and read it back."""
        if attenuator := self.config.attenuator:
            link, commands = self._links["attenuator"], attenuator.commands
            (link.ask if attenuator.set_answers else link.tell)(commands.set, decibels)
            actual = link.measure(commands.read) if commands.read else decibels
            if abs(actual - decibels) > 0.011:
                raise HilError(
                    f"The attenuator was set to {decibels:g} dB and reads {actual:g} dB. Check "
                    "max_db and step_db under [instruments.attenuator]."
                )
