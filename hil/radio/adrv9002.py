"""ADRV9002, with both channels on one DMA."""

from hil.radio.transceiver import TransceiverDriver


class Adrv9002(TransceiverDriver):
    MANUAL_GAIN = "spi"
    MORE_CHANNELS = "Boot it with the device tree that joins them on one DMA (adi,adrv9002-rx2tx2)."

    def tune(self) -> None:
        side = "tx" if self.station.transmits else "rx"
        self.require_rate(f"{side}0_sample_rate")
        for channel in self.station.channels:
            self.retune(f"{side}{channel}_lo", self.station.lo_hz)

    def power_up(self) -> None:
        """Power alone restores a remembered state, which a retune may have made "calibrated"."""
        super().power_up()
        side = "tx" if self.station.transmits else "rx"
        for channel in self.station.channels:
            self.set(f"{side}_ensm_mode_chan{channel}", "rf_enabled")
