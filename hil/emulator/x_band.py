"""The emulated X-band platform's Stingray, its XUD1A, and the lines that control them."""

from dataclasses import replace

import numpy as np

from hil.config.kits import Frontend
from hil.config.mixing import Mixing
from hil.config.station import Station
from hil.emulator.context import Device, gpio_lines
from hil.emulator.frontend import EmulatedFrontend
from hil.emulator.tdd import Wiring
from hil.emulator.transceiver import EmulatedTransceiver, Image
from hil.phy.elements import OFF, PHASE_CODES
from hil.phy.types import Real, Whole
from hil.sim.air import Port

#: The DAC of each quadrant [row half, column half]. Its T/R line is one higher.
_DACS = np.array([[3, 0], [2, 1]])
#: The TDD engine by release of ADI's FPGA source, and as ADI's manual describes the shipped image.
_ENGINES = {
    "2026_r1": Wiring((0,) * 6, 0),
    "2023_r2": Wiring((0,) * 6, None),
    "2022_r2": None,
    "manual": Wiring((0,) * 6, 0, name="axi-core-tdd", tr_output=4, needs_pins=True),
}
X_BAND_DESIGNS = {
    name: Image(tdd=wiring, loops_by_default=True, older_tdd=wiring is None)
    for name, wiring in _ENGINES.items()
}


class EmulatedXBand(EmulatedFrontend):
    DESIGNS = X_BAND_DESIGNS

    def __init__(self, station: Station, model: Frontend, radio: EmulatedTransceiver) -> None:
        super().__init__(station, model, radio)
        self.xud1a = gpio_lines(
            "RX_GAIN_MODE TXRX0 TXRX1 TXRX2 TXRX3 PLL_OUTPUT_SEL", "xud_control"
        )
        self.supplies = gpio_lines(" ".join(f"LINE{n}" for n in range(8)), "stingray_control")
        self.devices += [self.xud1a, self.supplies]
        #: The DAC that feeds each element.
        self.dacs = _DACS.repeat(model.rows // 2, 0).repeat(model.antennas // 2, 1).ravel()
        for chip in self._chips:  # As ADI's start-up script leaves them: pinched off.
            chip["lna_bias_out_enable"].value = "1"

    def codes(self) -> Whole:
        codes = super().codes()
        codes[self._sending()[self.dacs] != self.station.transmits] = (OFF, 0)
        return codes

    def passes(self, transmit: bool) -> bool:
        return super().passes(transmit) and bool((self._sending() == transmit).any())

    def transmit_shares(self, channels: int) -> Real:
        return np.full(channels, 1 / channels)

    def passes_oscillator(self, converter: Mixing) -> bool:
        """A switch behind the ADF4371 must be on the output that has the frequency."""
        low_band = bool(self.xud1a.channels[5]["raw"].number)
        return not converter.adf4371 or low_band == (converter.oscillator_hz <= 16e9)

    def at_antennas(self, port: Port, transmit: bool) -> Port:
        if not transmit:
            gain_db = self.station.traits.rx_high_gain_db * self.xud1a.channels[0]["raw"].number
            return replace(port, gain_db=tuple(each + gain_db for each in port.gain_db))
        # All four DACs send the one chain, so each DAC's phase goes into its elements' codes.
        codes = port.codes.copy()
        if port.turns:
            steps = np.rint(np.take(port.turns, self.dacs) * PHASE_CODES).astype(np.int32)
            codes[:, 1] = (codes[:, 1] + steps) % PHASE_CODES
        return replace(port, codes=codes, gain_db=port.gain_db[:1], turns=())

    def _sending(self) -> Whole:
        """Whether each DAC's quadrant is switched to transmit."""
        if self.radio.tdd and (override := self.radio.tdd.tr_line()) is not None:
            return np.full(4, override)
        return np.array([bool(line["raw"].number) for line in self.xud1a.channels[1:5]])

    def _amplifies(self, chip: Device, index: int) -> bool:
        pinched = not self.station.transmits and chip["lna_bias_out_enable"].number
        return not pinched and super()._amplifies(chip, index)
