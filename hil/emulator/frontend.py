"""Emulated ADAR1000 boards: Stingray and the evaluation board, and the base of the others."""

import re
from collections.abc import Mapping
from functools import partial
from typing import ClassVar

import numpy as np

from hil.config.kits import Frontend
from hil.config.mixing import Mixing
from hil.config.station import Station
from hil.emulator.context import Attribute, Device, IioChannel, flags, numbers
from hil.emulator.transceiver import EmulatedTransceiver, Image
from hil.phy.elements import GAIN_CODES, OFF, PHASE_CODES
from hil.phy.types import Real, Whole
from hil.sim.air import Port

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
#: A bias code from here up (-2 V) pinches a power amplifier off.
_PINCH_OFF = 106


class EmulatedFrontend:
    """Gains and phases wait in the chips' registers until they are latched."""

    #: The transceiver's FPGA images that `--design` can choose, the default first.
    DESIGNS: ClassVar[Mapping[str, Image]] = {}

    def __init__(self, station: Station, model: Frontend, radio: EmulatedTransceiver) -> None:
        self.station, self.model, self.radio = station, model, radio
        #: Elements, from 0, that have failed.
        self.dead: set[int] = set()
        self._chips = [self._chip(index, label) for index, label in enumerate(station.chips)]
        self.devices = list(self._chips)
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
        side, mode = ("tx", "1") if transmit else ("rx", "0")
        return any(c[f"{side}_en"].value == "1" and c["tr_spi"].value == mode for c in self._chips)

    def feeds_antenna(self, port: int | None) -> bool:
        """Whether the transmit path is switched to the port that has the antenna."""
        return True

    def transmit_shares(self, channels: int) -> Real:
        """The share of the transmit path that each of the transceiver's channels feeds."""
        return (np.arange(channels) == self.model.tx_channel).astype(float)

    def passes_oscillator(self, converter: Mixing) -> bool:
        """Whether the converter's oscillator reaches its mixer."""
        return True

    def carrier_hz(self, lo_hz: float, intended_hz: float) -> float:
        """The radio frequency for a transceiver at `lo_hz`."""
        # The converter's oscillator is where the bench needs it.
        return intended_hz + (lo_hz - self.station.lo_hz) * (-1 if self.station.mirrored else 1)

    def at_antennas(self, port: Port, transmit: bool) -> Port:
        """`port`, which has the transceiver's gains and phases, with what this board adds."""
        return port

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
                channels.append(
                    IioChannel(f"voltage{number}", output, attributes, "RT"[output] + "X")
                )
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
