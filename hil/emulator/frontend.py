"""Emulated ADAR1000 boards: the Phaser, Stingray and the evaluation board."""

import re
from functools import partial

import numpy as np

from hil.config.kits import Frontend
from hil.config.station import Station
from hil.emulator.context import (
    Attribute,
    Channel,
    Device,
    chosen,
    fixed,
    flags,
    gpio_lines,
    numbers,
)
from hil.phy.elements import GAIN_CODES, OFF, PHASE_CODES
from hil.phy.types import Whole

_CHIP_FLAGS = (
    "beam_mem_enable bias_ctrl bias_enable bias_mem_enable common_mem_enable lna_bias_out_enable "
    "pol reset rx_en rx_lna_enable rx_load_spi rx_vga_enable rx_vm_enable sequencer_enable "
    "sw_drv_en_pol sw_drv_en_tr sw_drv_tr_mode_sel sw_drv_tr_state tr_source tr_spi "
    "tx_drv_enable tx_en tx_load_spi tx_vga_enable tx_vm_enable"
)
_CHIP_CODES = (
    "bias_current_rx bias_current_rx_lna bias_current_tx bias_current_tx_drv lna_bias_off "
    "lna_bias_on"
)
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
#: A bias code from here up (-2 V) pinches a power amplifier off.
_PINCH_OFF = 106


class EmulatedFrontend:
    """Gains and phases wait in the chips' registers until they are latched."""

    def __init__(self, station: Station, model: Frontend) -> None:
        self.station, self.model = station, model
        #: Elements, from 0, that have failed.
        self.dead: set[int] = set()
        self._chips = [self._chip(index, label) for index, label in enumerate(station.chips)]
        self.devices = self._chips + (_phaser_devices() if model.family == "phaser" else [])
        self._named = {device.name: device for device in self.devices}
        self._latched = np.full((model.antennas * model.rows, 2), (OFF, 0), np.int32)

    def codes(self) -> Whole:
        """The codes in force on the side that this board steers."""
        codes = self._latched.copy()
        for chip, elements in zip(self._chips, self.model.chip_elements, strict=True):
            for index, element in enumerate(elements):
                if element - 1 in self.dead or not self._amplifies(chip, index):
                    codes[element - 1] = (OFF, 0)
        return codes

    def passes(self, transmit: bool) -> bool:
        """Whether any signal gets through in this direction."""
        if self.model.family == "phaser" and transmit:
            return self._gpio("VCTRL_2")
        side, mode = ("tx", "1") if transmit else ("rx", "0")
        return any(c[f"{side}_en"].value == "1" and c["tr_spi"].value == mode for c in self._chips)

    def feeds_antenna(self, port: int | None) -> bool:
        """Whether a Phaser's transmit switch is on the port that has the antenna."""
        if self.model.family != "phaser":
            return True
        toggles = any(self._gpio(f"DIV_S{bit}") for bit in range(3))
        return not toggles and self._gpio("TX_SW") == (port != 2)

    def carrier_hz(self, lo_hz: float, intended_hz: float) -> float:
        """The radio frequency for a transceiver at `lo_hz`."""
        if self.model.family == "phaser":
            pll = self._named["adf4159"].channels[0]
            running = pll["powerdown"].value == "0" and self._gpio("VCTRL_1")
            vco_hz = 4 * pll["frequency"].number
            steady = pll["ramp_mode"].value == "disabled" and _VCO_HZ[0] <= vco_hz <= _VCO_HZ[1]
            return vco_hz - lo_hz if running and steady else np.nan
        # The converter's oscillator is where the bench needs it.
        return intended_hz + (lo_hz - self.station.lo_hz) * (-1 if self.station.mirrored else 1)

    def _gpio(self, label: str) -> bool:
        line = self._named["one-bit-adc-dac"].channels[_GPIO_OUTPUTS.split().index(label)]
        return line["raw"].value == "1"

    def _amplifies(self, chip: Device, index: int) -> bool:
        side = self.model.steers
        channel = chip.channel(f"voltage{index}", side == "tx")
        stages = ("en", "vga_enable", "vm_enable", "drv_enable" if side == "tx" else "lna_enable")
        on = all(chip[f"{side}_{stage}"].number for stage in stages)
        biased = side == "rx" or channel["pa_bias_on"].number < _PINCH_OFF
        # With these on, beams and biases come from the chip's memory, which holds none.
        from_memory = ("beam_mem_enable", "bias_mem_enable", "sequencer_enable")
        idle = channel["powerdown"].number or any(chip[key].number for key in from_memory)
        return on and biased and not idle

    def _chip(self, index: int, known_as: str) -> Device:
        channels = []
        for output in (False, True):
            for number in range(4):
                attributes = {
                    **flags("attenuation powerdown", 1),
                    **numbers("hardwaregain", GAIN_CODES - 1),
                    "phase": Attribute(parse=_nearest_phase, examples=("90", "-45", "400")),
                    **(numbers("pa_bias_on pa_bias_off", 255, 133) if output else {}),
                }
                channels.append(Channel(f"voltage{number}", output, attributes, "RT"[output] + "X"))
        attributes = flags(_CHIP_FLAGS) | numbers(_CHIP_CODES, 255)
        attributes[f"{self.model.steers}_load_spi"].on_write = partial(self._latch, index)
        name = f"adar1000_{index}"
        if stingray := re.fullmatch(r"adar1000_csb_(\d)_(\d)", known_as):
            # ADI's scripts know these chips by name. Device trees label them otherwise.
            name, known_as = known_as, stingray.expand(r"csb\1_chip\2")
        return Device(name, channels, attributes, {"direct_reg_access": Attribute()}, known_as)

    def _latch(self, chip: int) -> None:
        for index, element in enumerate(self.model.chip_elements[chip]):
            channel = self._chips[chip].channel(f"voltage{index}", self.model.steers == "tx")
            # The attribute is 1 for "no attenuation". Only the "off" use of it is modelled.
            gain = int(channel["hardwaregain"].number) if channel["attenuation"].number else OFF
            self._latched[element - 1] = gain, round(channel["phase"].number * PHASE_CODES / 360)


def _nearest_phase(text: str) -> str:
    """The kernel wraps whole turns, but does not round up from the last state to the first."""
    code = min(round(float(text) % 360 * PHASE_CODES / 360), PHASE_CODES - 1)
    return f"{code * 360 / PHASE_CODES:.7g}"


def _phaser_devices() -> list[Device]:
    gpio = gpio_lines(_GPIO_OUTPUTS)
    lines = gpio.channels
    for line in lines:
        line["raw"].value = str(int(line["label"].value.startswith("VCTRL")))
    lines.append(Channel("voltage0", False, {"label": fixed("MUXOUT"), "raw": fixed(1)}))
    synthesiser = {
        "frequency": Attribute("3000000000", (0.5e9, 13e9)),
        **numbers("frequency_deviation_range frequency_deviation_step", 2**32),
        **numbers("frequency_deviation_time", 2**32),
        **flags("powerdown"),
        **chosen("ramp_mode", "disabled", _RAMPS),
    }
    monitor = [Channel("temp0", False, {"mean_raw": fixed(140), "scale": fixed(250)})]
    supply = {"raw": fixed(2048), "scale": fixed(0.61)}
    monitor += [Channel(f"voltage{index}", False, supply) for index in range(8)]
    debug = {f"adi,{name}": Attribute() for name in _PLL_DEBUG.split()}
    return [
        gpio,
        Device("adf4159", [Channel("altvoltage0", True, synthesiser)], debug=debug),
        Device("ad7291", monitor),
    ]
