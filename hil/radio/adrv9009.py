"""ADRV9009, alone or as the ZU11EG's pair."""

from collections.abc import Iterator
from typing import Any

from hil.radio.known_state import NO_CORRECTION, all_at
from hil.radio.libiio import Write, writer
from hil.radio.transceiver import TransceiverDriver

_PHY = "adrv9009-phy*"
_BOTH_DIRECTIONS = (
    (_PHY, "", {"ensm_mode": "radio_on"}),
    (_PHY, "out altvoltage0", {"frequency_hopping_mode_enable": "0"}),
)


class Adrv9009(TransceiverDriver):
    UNDER_SOFTWARE_CONTROL = (
        (_PHY, "", {"radio_pinctrl_en": "0"}),
        (_PHY, "out voltage[01]", {"atten_control_pin_mode_en": "0"}),
    )
    TEST_MODES_OFF = (
        (_PHY, "debug", {"bist_tone": "0 0 0"}),
        (_PHY, "debug", all_at("bist_framer_a_prbs bist_framer_a_loopback", "0")),
    )
    RECEIVER = (
        *_BOTH_DIRECTIONS,
        (_PHY, "in voltage[23]", {"powerdown": "1"}),  # The observation receivers.
        (_PHY, "in voltage[01]", all_at("bb_dc_offset_tracking_en quadrature_tracking_en", "1")),
        (_PHY, "in voltage[01]", all_at("gain_control_pin_mode_en hd2_tracking_en", "0")),
        ("axi-adrv9009-rx-hpc", "in voltage*", NO_CORRECTION),
    )
    TRANSMITTER = (
        *_BOTH_DIRECTIONS,
        (_PHY, "out voltage[01]", {"quadrature_tracking_en": "1", "lo_leakage_tracking_en": "0"}),
        ("axi-adrv9009-tx-*", "out voltage*", NO_CORRECTION),
    )
    RECEIVE_PATTERN = ((_PHY, "debug", {"bist_framer_a_prbs": "8"}),)
    DIGITAL_LOOPBACK = ((_PHY, "debug", {"bist_framer_a_loopback": "1"}),)
    SUFFIXES = ("chan0", "chan1", "chan0_chip_b", "chan1_chip_b")

    def power_switches(self, context: Any, on: bool, transmit: bool) -> Iterator[Write]:
        for phy, port in self.ports(used_only=on):
            yield writer(context, phy, "powerdown", int(not on), port, transmit)

    def tune(self) -> None:
        self.require_rate(f"{self.side}_sample_rate")
        for chip in ("", "_chip_b")[: len(self.station.transceiver.phys)]:
            self.retune(f"trx_lo{chip}", self.station.lo_hz)
