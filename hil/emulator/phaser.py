"""The emulated Phaser's board: two ADAR1000 chips, its oscillator and its switches."""

import math

from hil.config.kits import Frontend
from hil.config.station import Station
from hil.emulator.ad936x import PLUTO_DESIGNS
from hil.emulator.context import (
    Attribute,
    Device,
    IioChannel,
    chosen,
    fixed,
    flags,
    gpio_lines,
    numbers,
)
from hil.emulator.frontend import EmulatedFrontend
from hil.emulator.transceiver import EmulatedTransceiver

_GPIO_OUTPUTS = "DIV_S0 RX_LOAD TR DIV_S1 DIV_S2 DIV_MR VCTRL_1 VCTRL_2 TX_SW BURST"
_PLL_DEBUG = (
    "delay-start-word delay-clk-sel-pfd-x-clk1-enable delay-start-enable ramp-delay-enable "
    "txdata-trigger-delay-enable single-full-triangle-enable txdata-trigger-enable"
)
_RAMPS = (
    "disabled continuous_sawtooth continuous_triangular single_sawtooth_burst single_ramp_burst"
)
#: The Phaser's oscillator takes any frequency, and reaches this range.
_VCO_HZ = (10.5e9, 12.8e9)


class EmulatedPhaser(EmulatedFrontend):
    DESIGNS = PLUTO_DESIGNS

    def __init__(self, station: Station, model: Frontend, radio: EmulatedTransceiver) -> None:
        super().__init__(station, model, radio)
        self._lines = gpio_lines(_GPIO_OUTPUTS)
        for line in self._lines.channels:
            line["raw"].value = str(int(line["label"].value.startswith("VCTRL")))
        muxout = IioChannel("voltage0", False, {"label": fixed("MUXOUT"), "raw": fixed(1)})
        self._lines.channels.append(muxout)
        tuning = {
            "frequency": Attribute("3000000000", (0.5e9, 13e9)),
            **numbers("frequency_deviation_range frequency_deviation_step", 2**32),
            **numbers("frequency_deviation_time", 2**32),
            **flags("powerdown"),
            **chosen("ramp_mode", "disabled", _RAMPS),
        }
        self._pll = IioChannel("altvoltage0", True, tuning)
        debug = {f"adi,{name}": Attribute() for name in _PLL_DEBUG.split()}
        synthesiser = Device("adf4159", [self._pll], debug=debug)
        monitor = [IioChannel("temp0", False, {"mean_raw": fixed(140), "scale": fixed(250)})]
        supply = {"raw": fixed(2048), "scale": fixed(0.61)}
        monitor += [IioChannel(f"voltage{index}", False, supply) for index in range(8)]
        self.devices += [self._lines, synthesiser, Device("ad7291", monitor)]

    def passes(self, transmit: bool) -> bool:
        return self._gpio("VCTRL_2") if transmit else super().passes(transmit)

    def feeds_antenna(self, port: int | None) -> bool:
        toggles = any(self._gpio(f"DIV_S{bit}") for bit in range(3))
        return not toggles and self._gpio("TX_SW") == (port != 2)

    def carrier_hz(self, lo_hz: float, intended_hz: float) -> float:
        running = self._pll["powerdown"].value == "0" and self._gpio("VCTRL_1")
        vco_hz = 4 * self._pll["frequency"].number
        steady = self._pll["ramp_mode"].value == "disabled" and _VCO_HZ[0] <= vco_hz <= _VCO_HZ[1]
        return vco_hz - lo_hz if running and steady else math.nan

    def _gpio(self, label: str) -> bool:
        return self._lines.channels[_GPIO_OUTPUTS.split().index(label)]["raw"].value == "1"
