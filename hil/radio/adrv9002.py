"""ADRV9002, with both channels on one DMA."""

from hil.radio.transceiver import Transceiver


class Adrv9002(Transceiver):
    MANUAL_GAIN = "spi"

    def tune(self) -> None:
        side = "tx" if self.station.transmits else "rx"
        self.require_rate(f"{side}0_sample_rate")
        for channel in self.station.channels:
            self.retune(f"{side}{channel}_lo", self.station.lo_hz)
            self.set(f"{side}_ensm_mode_chan{channel}", "rf_enabled")
