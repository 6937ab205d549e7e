"""The emulated X-band platform's Stingray, its XUD1A, and the lines that control them."""

import numpy as np

from hil.config.kits import Frontend
from hil.config.station import XUD1A_HIGH_GAIN_DB, Station
from hil.emulator.context import Channel, Device, flags
from hil.emulator.frontend import EmulatedFrontend
from hil.phy.elements import OFF
from hil.phy.types import Whole

#: The DAC of each quadrant [row half, column half]. Its T/R line is one higher.
_DACS = np.array([[3, 0], [2, 1]])


class EmulatedXBand(EmulatedFrontend):
    def __init__(self, station: Station, model: Frontend) -> None:
        super().__init__(station, model)
        self.xud1a, self.supplies = _lines("xud_control", 6), _lines("stingray_control", 8)
        outputs = [Channel(f"channel{n}", True, flags("enable polarity")) for n in range(6)]
        self.tdd = Device("axi-core-tdd", outputs, flags("enable"))
        self.tdd["enable"].after_write = self._take_polarities
        #: Where the engine's outputs rest.
        self._levels = [False] * len(outputs)
        self.devices = [*self.devices, self.xud1a, self.supplies, self.tdd]
        #: Of each element.
        self.dacs = _DACS.repeat(model.rows // 2, 0).repeat(model.antennas // 2, 1).ravel()
        for chip in self._chips:  # As ADI's start-up script leaves them: pinched off.
            chip["lna_bias_out_enable"].value = "1"

    def codes(self) -> Whole:
        codes = super().codes()
        codes[self._sending()[self.dacs] != self.station.transmits] = (OFF, 0)
        return codes

    def passes(self, transmit: bool) -> bool:
        return super().passes(transmit) and bool((self._sending() == transmit).any())

    def rx_gain_db(self) -> float:
        return XUD1A_HIGH_GAIN_DB * self.xud1a.channels[0]["raw"].number

    def takes_pll(self, hertz: float) -> bool:
        """Whether the switch behind the ADF4371 is on the output that has this frequency."""
        return bool(self.xud1a.channels[5]["raw"].number) == (hertz <= 16e9)

    def _sending(self) -> Whole:
        """Of each DAC's quadrant."""
        if self._levels[2]:
            return np.full(4, self._levels[5])
        return np.array([bool(line["raw"].number) for line in self.xud1a.channels[1:5]])

    def _take_polarities(self) -> None:
        if self.tdd["enable"].number:
            self._levels = [bool(output["polarity"].number) for output in self.tdd.channels]

    def _amplifies(self, chip: Device, index: int) -> bool:
        pinched = not self.station.transmits and chip["lna_bias_out_enable"].number
        return not pinched and super()._amplifies(chip, index)


def _lines(label: str, count: int) -> Device:
    lines = [Channel(f"voltage{index}", True, flags("raw")) for index in range(count)]
    return Device("one-bit-adc-dac", lines, label=label)
