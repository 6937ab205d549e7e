"""The emulated X-band platform's Stingray, its XUD1A, and the lines that control them."""

import numpy as np

from hil.config.kits import Frontend
from hil.config.station import XUD1A_HIGH_GAIN_DB, Station
from hil.emulator.context import Device, gpio_lines
from hil.emulator.frontend import EmulatedFrontend
from hil.emulator.tdd import EmulatedTddEngine
from hil.phy.elements import OFF
from hil.phy.types import Whole

#: The DAC of each quadrant [row half, column half]. Its T/R line is one higher.
_DACS = np.array([[3, 0], [2, 1]])


class EmulatedXBand(EmulatedFrontend):
    def __init__(self, station: Station, model: Frontend, tdd: EmulatedTddEngine | None) -> None:
        super().__init__(station, model)
        self.xud1a = gpio_lines(
            "RX_GAIN_MODE TXRX0 TXRX1 TXRX2 TXRX3 PLL_OUTPUT_SEL", "xud_control"
        )
        self.supplies = gpio_lines(" ".join(f"LINE{n}" for n in range(8)), "stingray_control")
        self.devices, self._tdd = [*self.devices, self.xud1a, self.supplies], tdd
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
        if self._tdd and (override := self._tdd.tr_line()) is not None:
            return np.full(4, override)
        return np.array([bool(line["raw"].number) for line in self.xud1a.channels[1:5]])

    def _amplifies(self, chip: Device, index: int) -> bool:
        pinched = not self.station.transmits and chip["lna_bias_out_enable"].number
        return not pinched and super()._amplifies(chip, index)
