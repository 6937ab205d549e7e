"""Pluto, AD9361 and FMComms5."""

from hil.errors import HilError
from hil.radio import libiio
from hil.radio.transceiver import TransceiverDriver


class Ad936x(TransceiverDriver):
    SUFFIXES = ("chan0", "chan1", "chip_b_chan0", "chip_b_chan1")
    MORE_CHANNELS = (
        "A Pluto needs revision C and 2r2t mode: on it, run `fw_setenv attr_name compatible; "
        "fw_setenv attr_val ad9361; fw_setenv mode 2r2t` and reboot. For one channel, declare "
        '"pluto".'
    )

    def tune(self) -> None:
        side, rate = "tx" if self.station.transmits else "rx", self.frame.sample_rate
        self.retune("sample_rate", rate)
        for chip in ("", "_chip_b")[: len(self.station.transceiver.phys)]:
            self.retune(f"{side}_rf_bandwidth{chip}", min(0.8 * rate, 40e6))
            self.retune(f"{side}_lo{chip}", self.station.lo_hz)
        if self.station.shared:
            self._both_directions()
        if self.station.chains > 2 and libiio.load("adi.fmcomms5").libad9361 is None:
            self.warnings.append(
                "the two AD9361 were not synchronised, for want of the `ad9361` Python module. "
                "Install libad9361 and its binding, pylibad9361."
            )
        if self.station.chains > 2 and not self.station.transmits:
            self._stop_tracking()

    def _both_directions(self) -> None:
        mode, offered = (
            libiio.attribute(self.sdr.ctx, self.station.transceiver.phys[0], key)
            for key in ("ensm_mode", "ensm_mode_available")
        )
        if "fdd" not in offered.value.split():
            raise HilError(
                f"the Pluto at {self.uri} is in TDD mode, and cannot send and receive at once. "
                "Reboot it, which restores FDD mode."
            )
        if mode.value != "fdd":
            mode.value = "fdd"

    def _stop_tracking(self) -> None:
        """Quadrature tracking turns a chip's phase. It is left off, so that calibrations last."""
        for phy in self.station.transceiver.phys:
            tracking = libiio.attribute(
                self.sdr.ctx, phy, "quadrature_tracking_en", "voltage0", output=False
            )
            if tracking.value != "0":
                tracking.value, self.phase_moved = "0", True
