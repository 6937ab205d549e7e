"""Pluto, AD9361 and FMComms5."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from hil.radio import known_state, libiio
from hil.radio.known_state import NO_CORRECTION, all_at
from hil.radio.libiio import Write, writer
from hil.radio.transceiver import TransceiverDriver
from hil.radio.trigger import TddTrigger

#: At this sample rate and below, the chip needs its FIR filter's decimation.
_UNFILTERED_FLOOR = 25_000_000 // 12
_PHY = "ad9361-phy*"
_BOTH_DIRECTIONS = (
    (_PHY, "", {"trx_rate_governor": "nominal"}),
    (_PHY, "debug", {"calibration_switch_control": "0"}),
)


class Ad936x(TransceiverDriver):
    TEST_MODES_OFF = ((_PHY, "debug", {"bist_tone": "0 0 0 0", "bist_prbs": "0", "loopback": "0"}),)
    RECEIVER = (
        *_BOTH_DIRECTIONS,
        (_PHY, "out altvoltage0", {"external": "0"}),
        (_PHY, "in voltage0", {"rf_port_select": "A_BALANCED"}),
        (_PHY, "in voltage0", all_at("bb_dc_offset_tracking_en rf_dc_offset_tracking_en", "1")),
        ("cf-ad9361-*", "in voltage*", NO_CORRECTION),
    )
    TRANSMITTER = (
        *_BOTH_DIRECTIONS,
        (_PHY, "", {"calib_mode": "auto"}),
        (_PHY, "out altvoltage1", {"external": "0"}),
        (_PHY, "out voltage0", {"rf_port_select": "A"}),
        ("cf-ad9361-dds-*", "out voltage*", NO_CORRECTION),
    )
    RECEIVE_PATTERN = ((_PHY, "debug", {"bist_tone": "2 0 0 0"}),)
    DIGITAL_LOOPBACK = ((_PHY, "debug", {"loopback": "1"}),)
    TRIGGER = TddTrigger
    SUFFIXES = ("chan0", "chan1", "chip_b_chan0", "chip_b_chan1")
    MORE_CHANNELS = (
        "A Pluto needs revision C and 2r2t mode: on it, run `fw_setenv attr_name compatible; "
        "fw_setenv attr_val ad9361; fw_setenv mode 2r2t` and reboot. For one channel, declare "
        '"pluto".'
    )

    def transmitter_off(self, context: Any) -> Iterator[Write]:
        for phy in self.station.transceiver.phys:
            yield partial(_leave_sleep, context, phy)
        yield from super().transmitter_off(context)

    def power_switches(self, context: Any, on: bool, transmit: bool) -> Iterator[Write]:
        """A chip has one oscillator for each direction, which both its channels share."""
        for phy in dict.fromkeys(phy for phy, _ in self.ports(used_only=on)):
            yield writer(context, phy, "powerdown", int(not on), f"altvoltage{transmit:d}")

    def restore(self, context: Any) -> bool:
        """It sets the rate too, because pyadi-iio's constructor synchronises two chips."""
        it = self.station
        for phy in it.transceiver.phys:
            self._set_mode(context, phy)
        changed = super().restore(context)
        if not it.transmits:
            # Quadrature tracking shifts the phase between two chips.
            tracking = {"quadrature_tracking_en": str(int(it.chains <= 2))}
            changed |= known_state.apply(context, [(_PHY, "in voltage0", tracking)])
        if self.frame.sample_rate > _UNFILTERED_FLOOR:
            for phy in it.transceiver.phys:
                changed |= self._set_rate(context, phy, changed)
        return changed

    def tune(self) -> None:
        side, rate = self.side, self.frame.sample_rate
        if rate <= _UNFILTERED_FLOOR:  # A filter's taps cannot be read, so ours are always loaded.
            self.set("sample_rate", round(rate))
            self.phase_moved = True
        for chip in ("", "_chip_b")[: len(self.station.transceiver.phys)]:
            self.retune(f"{side}_rf_bandwidth{chip}", min(0.8 * rate, 40e6))
            self.retune(f"{side}_lo{chip}", self.station.lo_hz)
        if self.station.chains > 2 and libiio.load("adi.fmcomms5").libad9361 is None:
            self.warnings.append(
                "the two AD9361 were not synchronised, for want of the `ad9361` Python module. "
                "Install libad9361 and its binding, pylibad9361."
            )

    def _set_mode(self, context: Any, phy: str) -> None:
        """The mode is always written: under pin control it can read "fdd" and pass nothing."""
        it, offered = self.station, libiio.attribute(context, phy, "ensm_mode_available")
        if it.shared and it.transmits and "fdd" not in offered.value.split():
            self._initialise_for_fdd(context, phy)
        mode = "fdd" if "fdd" in offered.value.split() else self.side
        libiio.attribute(context, phy, "ensm_mode").value = mode

    def _initialise_for_fdd(self, context: Any, phy: str) -> None:
        """Only a reset leaves TDD mode. That powers the transmitter, but the Phaser is muted."""
        steps = {
            "adi,frequency-division-duplex-mode-enable": 1,
            "adi,ensm-enable-txnrx-control-enable": 0,
            "adi,tx-attenuation-mdB": round(-1000 * self.station.transceiver.tx_gain_db[0]),
            "initialize": 1,
        }
        try:
            for key, value in steps.items():
                libiio.device(context, phy).debug_attrs[key].value = str(value)
        finally:
            self.silence(context)

    def _set_rate(self, context: Any, phy: str, always: bool) -> bool:
        """Also switch the FIR filter off: its delay and gain depend on the taps last loaded."""
        rate = libiio.attribute(context, phy, "sampling_frequency", "voltage0", output=False)
        filters = (
            libiio.attribute(context, phy, "filter_fir_en", "voltage0", o) for o in (False, True)
        )
        filtered = any(each.value != "0" for each in filters)
        if filtered:
            if float(rate.value) <= _UNFILTERED_FLOOR:
                rate.value = "3000000"  # The chip can run at this with and without the filter.
            libiio.attribute(context, phy, "voltage_filter_fir_en", "out", output=False).value = "0"
        if not (always or filtered or abs(float(rate.value) - self.frame.sample_rate) > 5):
            return False
        rate.value = str(round(self.frame.sample_rate))
        return True


def _leave_sleep(context: Any, phy: str) -> None:
    """A sleeping AD936x refuses every other write. In the state "alert" it sends nothing."""
    mode = libiio.attribute(context, phy, "ensm_mode")
    if mode.value == "sleep":
        mode.value = "alert"
