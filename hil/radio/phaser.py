"""The CN0566 Phaser's board: a receive array, or one unsteered transmit port."""

from typing import Any

from hil.radio import libiio
from hil.radio.adar1000 import Adar1000Array


class Phaser(Adar1000Array):
    """It avoids the class's helpers: `SDR_init` starts a tone, `set_all_gain` latches the wrong
    side, and the steering methods assume the wrong pitch and frequency."""

    def required_devices(self) -> list[str]:
        return [*self.station.chips, "adf4159", "one-bit-adc-dac", "ad7291"]

    def connect(self) -> Any:
        for line in ("VCTRL_1", "MUXOUT"):  # The constructor would not say that one is missing.
            libiio.gpio(self.context, line)
        phaser = self.construct("CN0566", _chip_ids=list(self.station.chips))
        self.mute()  # The constructor routes the oscillator to the transmit path.
        phaser.configure("rx")
        phaser.lo = self.frame.carrier_hz + self.station.lo_hz
        libiio.gpio(self.context, "TX_SW").value = "1"  # OUT1
        return phaser

    def switch_on(self) -> None:
        libiio.gpio(self.context, "VCTRL_2").value = "1"
