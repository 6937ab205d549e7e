"""ADRV9002, with both channels on one DMA."""

from collections.abc import Iterator
from typing import Any

from hil.radio.known_state import NO_CORRECTION, Settings, Unreadable, all_at
from hil.radio.libiio import Write, writer
from hil.radio.transceiver import TransceiverDriver

_PHY = "adrv9002-phy"
_OFF = Unreadable("0")
_RECEIVE_CHANNEL = {
    **all_at("port_en_mode digital_gain_control_mode", "spi"),
    **all_at("orx_en nco_frequency dynamic_adc_switch_en", "0"),
    **all_at("hd_tracking_en quadrature_w_poly_tracking_en", "0"),
    **all_at("agc_tracking_en quadrature_fic_tracking_en rfdc_tracking_en", "1"),
    **all_at("bbdc_rejection_en bbdc_rejection_tracking_en", "1"),
    "bbdc_loop_gain_raw": "1048576",
    # Only a running channel takes an interface gain.
    "en": "1",
    "ensm_mode": "rf_enabled",
    "interface_gain": "0dB",
}
_TRANSMIT_CHANNEL = all_at(
    "nco_frequency quadrature_tracking_en lo_leakage_tracking_en pa_correction_tracking_en "
    "close_loop_gain_tracking_en loopback_delay_tracking_en",
    "0",
)


def _test_pattern(interfaces: str, pattern: str) -> Settings:
    """A pattern is chosen with one write, and applied with a second."""
    steps = (("data", Unreadable(pattern)), ("configure", Unreadable("1")))
    names = {
        f"{it}_ssi_test_mode_{key}": value for it in interfaces.split() for key, value in steps
    }
    return [(_PHY, "debug", names)]


class Adrv9002(TransceiverDriver):
    UNDER_SOFTWARE_CONTROL = (
        (_PHY, "out voltage[01]", all_at("port_en_mode atten_control_mode", "spi")),
    )
    TEST_MODES_OFF = (
        (_PHY, "debug", {f"rx{n}_near_end_loopback": _OFF for n in (0, 1)}),
        (_PHY, "debug", {f"tx{n}_ssi_test_mode_loopback_en": _OFF for n in (0, 1)}),
        (_PHY, "debug", {f"tx{n}_datapath_loopback_en": _OFF for n in (0, 1)}),
        *_test_pattern("tx0 tx1 rx0 rx1", "TESTMODE_DATA_NORMAL"),
    )
    RECEIVER = ((_PHY, "in voltage[01]", _RECEIVE_CHANNEL),)
    TRANSMITTER = (
        (_PHY, "out voltage[01]", _TRANSMIT_CHANNEL),
        ("axi-adrv9002-tx-*", "out voltage*", NO_CORRECTION),
    )
    RECEIVE_PATTERN = _test_pattern("rx0 rx1", "TESTMODE_DATA_RAMP_16_BIT")
    MANUAL_GAIN = "spi"
    MORE_CHANNELS = "Boot it with the device tree that joins them on one DMA (adi,adrv9002-rx2tx2)."

    def power_switches(self, context: Any, on: bool, transmit: bool) -> Iterator[Write]:
        for phy, port in self.ports(used_only=on):
            yield writer(context, phy, "en", int(on), port, transmit)

    def tune(self) -> None:
        self.require_rate(f"{self.side}0_sample_rate")
        for channel in self.station.channels:
            self.retune(f"{self.side}{channel}_lo", self.station.lo_hz)

    def power_up(self) -> None:
        """`en` restores the channel's saved state, which a retune may have set to "calibrated"."""
        super().power_up()
        for channel in self.station.channels:
            self.set(f"{self.side}_ensm_mode_chan{channel}", "rf_enabled")
