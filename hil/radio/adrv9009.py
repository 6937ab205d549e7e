"""ADRV9009, alone or as the ZU11EG's pair."""

from hil.radio.transceiver import TransceiverDriver


class Adrv9009(TransceiverDriver):
    SUFFIXES = ("chan0", "chan1", "chan0_chip_b", "chan1_chip_b")

    def tune(self) -> None:
        self.require_rate("tx_sample_rate" if self.station.transmits else "rx_sample_rate")
        for chip in ("", "_chip_b")[: len(self.station.transceiver.phys)]:
            self.retune(f"trx_lo{chip}", self.station.lo_hz)
