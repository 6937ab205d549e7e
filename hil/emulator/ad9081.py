"""An emulated AD9081, after ADI's kernel driver. The receive device has the transmit controls."""

import math

import numpy as np

from hil.config.kits import Transceiver
from hil.emulator.chips import dds_tone
from hil.emulator.context import Attribute, Channel, Device, chosen, fixed, flags, ranged, refuse
from hil.emulator.transceiver import Buffer, EmulatedTransceiver
from hil.phy import exact
from hil.phy.draws import Draws
from hil.phy.frame import Frame
from hil.phy.types import IQ

ADC_HZ = 4_000_000_000
_RUNNING = "opt_post_running_stage"
#: The fine down-converter of each channel.
_FDDC = (0, 1, 4, 5)
_BOOT_SCALE = "0.707"


class EmulatedAd9081(EmulatedTransceiver):
    def __init__(self, model: Transceiver, frame: Frame, can_trigger: bool) -> None:
        super().__init__(model, frame, False)
        self._control = self.named[model.adc]
        #: How often the links were restarted, and how many more reads find them starting.
        self.restarts, self._starting = 0, 0
        self._control["jesd204_fsm_ctrl"].after_write = self._restart
        self._control["jesd204_fsm_state"].before_read = self._progress
        for port in self._control.channels:
            for stage in ("main", "channel"):
                port[f"{stage}_nco_frequency"].after_write = self._scramble
        self._scramble()

    def boot(self, sample_rate: float, ext_sync: bool) -> list[Device]:
        control, dac = Device(self.model.adc), Device(self.model.dacs[0])
        dac.channels = [dds_tone(index) for index in range(4 * self.model.channels)]
        for channel in range(self.model.channels):
            ports = [_port(channel, output, round(sample_rate)) for output in (False, True)]
            for part, letter in enumerate("iq"):
                name, scan = f"voltage{channel}_{letter}", (2 * channel + part, "le:S16/16>>0")
                control.channels.append(Channel(name, False, ports[0], scan=scan))
                control.channels.append(Channel(name, True, ports[1]))
                dac.channels.append(Channel(name, True, scan=scan))
        for device in (control, dac):
            device.buffer = {"length_align_bytes": fixed(16)}
            device.attributes = chosen("sync_start_enable", "disarm", "arm disarm trigger_manual")
        control.attributes |= flags("jesd204_fsm_ctrl", 1) | {
            "jesd204_fsm_state": fixed(_RUNNING),
            "jesd204_fsm_error": fixed(0),
        }
        dac.debug = flags("pl_ddr_fifo_enable")
        return [control, dac]

    @property
    def loop(self) -> Buffer | None:
        """The processor's memory is too slow for this rate. Only the FPGA's store can loop."""
        stored = self.named[self.model.dacs[0]].debug["pl_ddr_fifo_enable"].number
        return super().loop if stored else None

    def dac(self, channel: int) -> IQ:
        port = self._port(channel, True)
        if any(port[f"{stage}_nco_test_tone_en"].number for stage in ("main", "channel")):
            return exact.quantise(np.full(self.frame.period, 16384 + 0j))
        return super().dac(channel)

    def powered(self, channel: int) -> bool:
        return self._port(channel, True)["en"].value == "1"

    def listens(self, channel: int) -> bool:
        return not self._starting

    def gain_db(self, channel: int, output: bool) -> float:
        port = self._port(channel, output)
        if output:
            scale = round(min(max(port["channel_nco_gain_scale"].number, 0), 1), 3)
            return 20 * math.log10(scale / 0.5) if scale else -math.inf
        return sum(6 * port[f"{stage}_6db_digital_gain_en"].number for stage in ("main", "channel"))

    def lo_hz(self, channel: int, output: bool) -> float:
        port = self._port(channel, output)
        hertz = port["main_nco_frequency"].number + port["channel_nco_frequency"].number
        if output:
            return hertz
        return ADC_HZ + hertz if port["nyquist_zone"].value == "odd" else np.nan

    def turns(self, channel: int) -> float:
        """After a write to an NCO, each channel has its own phase until the links restart."""
        return float(Draws(self._retunes, channel).uniform(1)[0]) if self._retunes else 0.0

    def _restart(self) -> None:
        self.restarts, self._starting, self._retunes = self.restarts + 1, 2, 0
        for channel in range(self.model.channels):
            port = self._port(channel, True)
            port["en"].value, port["channel_nco_gain_scale"].value = "1", _BOOT_SCALE
            self._tones(channel)[0]["scale"].value = "0.25"

    def _progress(self) -> None:
        self._starting = max(0, self._starting - 1)
        self._control["jesd204_fsm_state"].value = "link_init" if self._starting else _RUNNING

    def _port(self, channel: int, output: bool) -> Channel:
        return self._control.channel(f"voltage{channel}_i", output)


def _port(channel: int, output: bool, rate: int) -> dict[str, Attribute]:
    """I and Q share their settings. Each channel boots on a frequency of its own."""
    main, fine = (6_000_000_000, 750_000_000) if output else (2_000_000_000, 500_000_000)
    attributes = {
        "sampling_frequency": fixed(rate),
        **ranged("main_nco_frequency", 100_000_000 * (channel + 1), -main, 1, main),
        **ranged("channel_nco_frequency", 0, -fine, 1, fine),
        **{f"{stage}_nco_phase": Attribute() for stage in ("main", "channel")},
    }
    if output:
        return attributes | {
            "label": fixed(f"FDUC{channel}->CDUC{channel}->DAC{channel}"),
            "channel_nco_gain_scale": Attribute(_BOOT_SCALE),
            **flags("en", 1),
            **flags("channel_nco_test_tone_en main_nco_test_tone_en"),
        }

    def unreadable() -> None:
        raise refuse()

    zone = chosen("nyquist_zone", "even", "odd even")
    zone["nyquist_zone"].before_read = unreadable
    return attributes | {
        "label": fixed(f"FDDC{_FDDC[channel]}->CDDC{channel}->ADC{channel}"),
        "adc_frequency": fixed(ADC_HZ),
        **flags("channel_6db_digital_gain_en main_6db_digital_gain_en", 1),
        **zone,
    }
