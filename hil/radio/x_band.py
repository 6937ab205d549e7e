"""The X-band platform's Stingray behind its XUD1A, as a transmit or a receive array."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from hil.config.station import Station
from hil.errors import HilError
from hil.radio import libiio, tdd, xud1a
from hil.radio.adar1000 import Adar1000Array, UnverifiedSetting

_PLL_LOW_BAND_HZ = 16e9


class XBandArray(Adar1000Array):
    @staticmethod
    def unverified_settings(station: Station) -> list[UnverifiedSetting]:
        """ADI's manual and its public FPGA source disagree on what drives the T/R lines."""
        if station.node.tr_control == "tdd":
            choice = '"tdd": the TDD engine holds them, as in ADI\'s manual'
        else:
            choice = '"gpio", as in ADI\'s public design; its manual wants "tdd"'
        key = f"{station.role}.tr_control"
        return [UnverifiedSetting(key, f"{station.role} T/R lines", f"{key} is {choice}")]

    def mute_writes(self, context: Any) -> Iterator[libiio.Write]:
        yield from super().mute_writes(context)
        yield partial(xud1a.to_receive, context)

    def required_devices(self) -> list[str]:
        return [*self.station.chips, xud1a.DEVICE]

    def connect(self, carrier_hz: float) -> Any:
        it = self.station
        if (count := xud1a.count_lines(self.context)) != xud1a.LINES:
            raise HilError(
                f"the {xud1a.DEVICE} of the board at {self.uri} has {count} lines, and hil knows "
                f"the order of {xud1a.LINES} only. Boot it with ADI's current device tree."
            )
        if it.node.tr_control == "tdd" and not tdd.engine_of(self.context):
            raise HilError(
                f"the board at {self.uri} has no TDD engine that can hold its T/R lines. Remove "
                f"{it.role}.tr_control."
            )
        high = not it.transmits and it.node.rx_gain_mode != "low"
        xud1a.set_line(self.context, xud1a.RX_GAIN, high)
        if it.converter and it.converter.adf4371:
            low_band = it.converter.oscillator_hz <= _PLL_LOW_BAND_HZ
            xud1a.set_line(self.context, xud1a.PLL_LOW_BAND, low_band)
        return super().connect(carrier_hz)

    def prepare(self, chip: Any) -> None:
        if self.station.transmits:
            return super().prepare(chip)
        # The power amplifiers keep the bias that the board's own start-up gave them.
        chip.tr_switch_enable = chip.external_tr_polarity = True
        chip.lna_bias_out_enable = False  # The LNAs bias themselves.
        chip.rx_lna_bias_current, chip.rx_vga_vm_bias_current = 8, 85
        chip.rx_lna_enable = chip.rx_vga_enable = chip.rx_vm_enable = True
        for channel in chip.channels:
            channel.rx_enable = True
        chip.mode = "rx"
        return None

    def switch_on(self) -> None:
        for line in xud1a.TRANSMIT:
            xud1a.set_line(self.context, line, True)
        if self.station.node.tr_control == "tdd":
            xud1a.set_engine(self.context, self.station, transmit=True)
        super().switch_on()
