"""Emulated oscillators for a converter. Both boot switched on, at another frequency."""

import errno
from functools import partial

from hil.emulator.context import Attribute, Device, IioChannel, flags, refuse
from hil.emulator.scpi import Handler, number

#: After a retune, this many readings find the loop unlocked.
_SETTLING_READS = 2
#: The range of RF8, RFAUX8, RF16 and RF32.
_ADF4371_OUTPUTS = ((62.5e6, 8e9), (62.5e6, 8e9), (8e9, 16e9), (16e9, 32e9))


class EmulatedOscillator:
    def __init__(self) -> None:
        self.hertz = 7e9
        #: Without it the loop does not lock.
        self.has_reference = True
        self._settling = 0

    def is_on(self) -> bool:
        raise NotImplementedError

    def drives(self, hertz: float) -> bool:
        """Whether a mixer that needs this frequency gets it."""
        return self.is_on() and self.has_reference and abs(self.hertz - hertz) < 1

    def _retune(self, hertz: float) -> None:
        self.hertz, self._settling = hertz, _SETTLING_READS

    def _reads_locked(self) -> bool:
        self._settling = max(-1, self._settling - 1)
        return self.has_reference and self._settling < 0


class EmulatedGenerator(EmulatedOscillator):
    def __init__(self) -> None:
        super().__init__()
        self.on, self.power_dbm = True, -135.0

    def is_on(self) -> bool:
        return self.on

    def drives(self, hertz: float) -> bool:
        return self.power_dbm > -100 and super().drives(hertz)

    def commands(self) -> dict[str, Handler]:
        return {
            "FREQ": lambda text: self._retune(number(text, 250e3, 20e9)),
            "FREQ?": lambda _: f"{self.hertz:+.13E}",
            "POW": lambda text: setattr(self, "power_dbm", number(text, -135, 25)),
            "OUTP": lambda text: setattr(self, "on", text.upper() in ("1", "ON")),
            "OUTP?": lambda _: str(int(self.on)),
            "STAT:QUES:FREQ:COND?": lambda _: "0" if self._reads_locked() else "1",
        }


class EmulatedAdf4371(EmulatedOscillator):
    """One VCO feeds every output, but only the one with the right range reaches the mixer."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.device = Device(name)
        for index, limits in enumerate(_ADF4371_OUTPUTS):
            frequency = Attribute(limits=limits)
            frequency.after_write = partial(self._written, frequency)
            frequency.before_read = partial(self._read, frequency)
            attributes = {"frequency": frequency, **flags("powerdown")}
            self.device.channels.append(IioChannel(f"altvoltage{index}", True, attributes))

    def is_on(self) -> bool:
        return not all(output["powerdown"].number for output in self.device.channels)

    def drives(self, hertz: float) -> bool:
        index = next(n for n, (_, top) in enumerate(_ADF4371_OUTPUTS) if hertz <= top)
        return super().drives(hertz) and not self.device.channels[index]["powerdown"].number

    def _written(self, frequency: Attribute) -> None:
        self._retune(int(frequency.value))  # The kernel takes whole numbers only.

    def _read(self, frequency: Attribute) -> None:
        if not self._reads_locked():
            raise refuse(errno.EBUSY)
        frequency.value = str(round(self.hertz))
