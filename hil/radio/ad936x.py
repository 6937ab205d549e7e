"""Pluto, AD9361 and FMComms5."""

from hil.errors import HilError
from hil.radio import libiio
from hil.radio.transceiver import Transceiver

TDD_ENGINE = "iio-axi-tdd-0"
#: The TDD engine's outputs that start the receive and the transmit DMA.
_DMA_STARTS = (1, 2)


class Ad936x(Transceiver):
    SUFFIXES = ("chan0", "chan1", "chip_b_chan0", "chip_b_chan1")

    def tune(self) -> None:
        side, rate = "tx" if self.station.transmits else "rx", self.frame.sample_rate
        self.retune("sample_rate", rate)
        for chip in ("", "_chip_b")[: len(self.station.transceiver.phys)]:
            self.retune(f"{side}_rf_bandwidth{chip}", min(0.8 * rate, 40e6))
            self.retune(f"{side}_lo{chip}", self.station.lo_hz)
        if self.station.chains > 2 and libiio.load("adi.fmcomms5").libad9361 is None:
            self.warnings.append(
                "the two AD9361 were not synchronised, for want of the `ad9361` Python module. "
                "Install libad9361 and its binding, pylibad9361."
            )
        self._set_trigger()

    def arm(self) -> None:
        """The TDD engine starts every buffer on a frame boundary, so nothing is armed."""

    def _set_trigger(self) -> None:
        engine, triggered = self.sdr.ctx.find_device(TDD_ENGINE), not self.frame.free
        if not triggered and (engine is None or engine.attrs["enable"].value == "0"):
            return
        if engine is None:
            raise HilError(
                f"the board at {self.uri} has no TDD engine, which triggered timing needs. Load "
                "firmware that has one (0.39 or later on a Pluto), or use --timing free."
            )
        tdd = libiio.load("adi").tddn(self.uri)
        # pyadi-iio appends every engine's channels to one list on the class.
        outputs = [tdd.channel.pop() for _ in engine.channels][::-1]
        tdd.enable = False
        tdd.sync_external = triggered
        tdd.startup_delay_ms = tdd.burst_count = 0
        tdd.frame_length_ms = 1e3 * self.frame.period / self.frame.sample_rate
        for index in _DMA_STARTS:
            outputs[index].on_raw, outputs[index].off_raw = 0, 10 if triggered else 0
            outputs[index].polarity, outputs[index].enable = False, True
        tdd.enable = True  # The settings take effect here, also those that let buffers run free.
        tdd.enable = triggered
