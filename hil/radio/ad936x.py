"""Pluto, AD9361 and FMComms5."""

from typing import Any

from hil.radio import known_state, libiio
from hil.radio.mute import mute_transceiver
from hil.radio.transceiver import TransceiverDriver

#: Only the FIR filter's decimation reaches this sample rate, and those below it.
_UNFILTERED_FLOOR = 25_000_000 // 12


class Ad936x(TransceiverDriver):
    SUFFIXES = ("chan0", "chan1", "chip_b_chan0", "chip_b_chan1")
    MORE_CHANNELS = (
        "A Pluto needs revision C and 2r2t mode: on it, run `fw_setenv attr_name compatible; "
        "fw_setenv attr_val ad9361; fw_setenv mode 2r2t` and reboot. For one channel, declare "
        '"pluto".'
    )

    def restore(self, context: Any) -> bool:
        """It sets the rate too, because pyadi-iio's constructor synchronises two chips."""
        it = self.station
        for phy in it.transceiver.phys:
            self._wake(context, phy)
        changed = super().restore(context)
        if not it.transmits:
            # Quadrature tracking turns one chip's phase against the other's.
            tracking = {"quadrature_tracking_en": str(int(it.chains <= 2))}
            changed |= known_state.apply(context, [("ad9361-phy*", "in voltage0", tracking)])
        if self.frame.sample_rate > _UNFILTERED_FLOOR:
            for phy in it.transceiver.phys:
                changed |= self._set_rate(context, phy, changed)
        return changed

    def tune(self) -> None:
        side, rate = "tx" if self.station.transmits else "rx", self.frame.sample_rate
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

    def _wake(self, context: Any, phy: str) -> None:
        """The mode is always written: under pin control it can read "fdd" and pass nothing."""
        it, offered = self.station, libiio.attribute(context, phy, "ensm_mode_available")
        if it.shared and it.transmits and "fdd" not in offered.value.split():
            self._initialise_for_fdd(context, phy)
        own = "tx" if it.transmits else "rx"
        mode = "fdd" if "fdd" in offered.value.split() else own
        libiio.attribute(context, phy, "ensm_mode").value = mode

    def _initialise_for_fdd(self, context: Any, phy: str) -> None:
        """Only a reset leaves TDD mode. It powers the transmitter up, behind the muted Phaser."""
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
            mute_transceiver(context, self.station)

    def _set_rate(self, context: Any, phy: str, regardless: bool) -> bool:
        """Without the FIR filter, whose delay and gain depend on who loaded it."""
        rate = libiio.attribute(context, phy, "sampling_frequency", "voltage0", output=False)
        filters = (
            libiio.attribute(context, phy, "filter_fir_en", "voltage0", o) for o in (False, True)
        )
        filtered = any(each.value != "0" for each in filters)
        if filtered:
            if float(rate.value) <= _UNFILTERED_FLOOR:
                rate.value = "3000000"  # The chip can run at this with and without the filter.
            libiio.attribute(context, phy, "voltage_filter_fir_en", "out", output=False).value = "0"
        if not (regardless or filtered or abs(float(rate.value) - self.frame.sample_rate) > 5):
            return False
        rate.value = str(round(self.frame.sample_rate))
        return True
