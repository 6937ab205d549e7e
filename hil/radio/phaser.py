"""The CN0566 Phaser's board: a receive array, or one unsteered transmit port."""

from collections.abc import Iterator
from typing import Any

from hil.radio import libiio
from hil.radio.adar1000 import Adar1000Array

#: The levels that ADI's constructor gives the lines, apart from those of the transmit path. BURST
#: drives the Pluto's trigger pin.
_LOW_LINES = ("DIV_MR", "DIV_S0", "DIV_S1", "DIV_S2", "RX_LOAD", "TR", "BURST")
_LINES = {"VCTRL_1": 1} | dict.fromkeys(_LOW_LINES, 0)


class Phaser(Adar1000Array):
    """It avoids the constructor of pyadi-iio's CN0566, which routes the oscillator to the transmit
    path. It avoids its helpers too: `SDR_init` starts a tone, `set_all_gain` latches the wrong
    side, and the steering methods assume the wrong pitch and frequency.

    Two nodes can share a board. Each then leaves the other's direction alone.
    """

    def mute_writes(self, context: Any) -> Iterator[libiio.Write]:
        if self.station.owns_transmitter:  # This line takes the oscillator off the transmit path.
            yield lambda: libiio.set_gpio(context, "VCTRL_2", 0)
        yield from super().mute_writes(context)

    def required_devices(self) -> list[str]:
        return [*self.station.chips, "adf4159", "one-bit-adc-dac"]

    def connect(self, carrier_hz: float) -> Any:
        it, phaser = self.station, self.construct("CN0566")
        libiio.load("adi").adf4159.__init__(phaser, self.uri)
        for line, level in _LINES.items():
            libiio.set_gpio(self.context, line, level)
        phaser.lo = carrier_hz + it.lo_hz
        phaser.ramp_mode = "disabled"
        phaser.enable = 0  # It is the chip's power-down. Written last, it loads every register.
        if it.transmits:
            libiio.set_gpio(self.context, "TX_SW", 0 if it.node.tx_port == 2 else 1)
        else:
            phaser.configure("rx")
        return phaser

    def switch_on(self) -> None:
        libiio.set_gpio(self.context, "VCTRL_2", 1)
