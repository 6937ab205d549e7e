"""An emulated AD9081, after ADI's kernel driver. The receive device has the transmit controls."""

import math

import numpy as np

from hil.emulator.context import (
    Attribute,
    Attributes,
    Device,
    IioChannel,
    chosen,
    fixed,
    flags,
    numbers,
    ranged,
    spoiling,
    unreadable,
)
from hil.emulator.cores import corrections, dds_tone
from hil.emulator.tdd import older_engine
from hil.emulator.transceiver import Buffer, EmulatedTransceiver
from hil.phy.draws import Draws

ADC_HZ = 4_000_000_000
_RUNNING = "opt_post_running_stage"
#: The fine down-converter of each channel.
_FDDC = (0, 1, 4, 5)
_BOOT_SCALE = "0.707"
_HOPPING = {
    False: "instantaneous_update synchronous_update_by_transfer_bit synchronous_update_by_gpio",
    True: "phase_continuous phase_incontinuous phase_coherent",
}


class EmulatedAd9081(EmulatedTransceiver):
    def boot(self) -> list[Device]:
        control, dac = Device(self.model.adc), Device(self.model.dacs[0])
        self._control = control
        #: How often the links were restarted, and how many more reads find them starting.
        self.restarts, self._starting = 0, 0
        dac.channels = [dds_tone(index) for index in range(4 * self.model.channels)]
        for channel in range(self.model.channels):
            ports = [self._settings(channel, output) for output in (False, True)]
            for part, letter in enumerate("iq"):
                name, scan = f"voltage{channel}_{letter}", (2 * channel + part, "le:S16/16>>0")
                control.channels.append(IioChannel(name, False, ports[0], scan=scan))
                control.channels.append(IioChannel(name, True, ports[1]))
                dac.channels.append(IioChannel(name, True, corrections("tx"), scan=scan))
        for device in (control, dac):
            device.buffer = {"length_align_bytes": fixed(16)}
            device.attributes = chosen("sync_start_enable", "disarm", "arm disarm trigger_manual")
        taps = Attribute("mode: disabled disabled", examples=("mode: real_n2 real_n2",))
        control.attributes |= {
            **flags("jesd204_fsm_ctrl", 1),
            **flags("powerdown"),
            **chosen("loopback_mode", "0", "0 1 2 3"),
            **spoiling("rx", flags("adc_clk_powerdown") | {"filter_fir_config": unreadable(taps)}),
            "jesd204_fsm_state": fixed(_RUNNING),
            "jesd204_fsm_error": fixed(0),
        }
        control["jesd204_fsm_ctrl"].after_write = self._switch_links
        control["jesd204_fsm_state"].before_read = self._progress
        control["powerdown"].after_write = self._switch_power
        dac.debug = flags("pl_ddr_fifo_enable")
        self._randomise_phase()
        return [control, dac, *([older_engine()] if self.image.older_tdd else [])]

    @property
    def loop(self) -> Buffer | None:
        """The processor's memory is too slow for this rate, so only the FPGA's store can loop.

        The X-band designs loop from it unless the offload switch is on; the others only if it is.
        """
        offload = self.named[self.model.dacs[0]].debug["pl_ddr_fifo_enable"].number
        return super().loop if bool(offload) != self.image.loops_by_default else None

    def sends_by_itself(self, channel: int) -> bool:
        port = self._port(channel, True)
        tones = (port[f"{stage}_nco_test_tone_en"].number for stage in ("main", "channel"))
        return any(tones) or self._control["loopback_mode"].value != "0"

    def gives_pattern(self, channel: int) -> bool:
        """One register holds the mode of all channels."""
        every = range(self.model.channels)
        return any(self._port(each, False)["test_mode"].value != "off" for each in every)

    def powered(self, channel: int, output: bool = True) -> bool:
        if output:
            return self._port(channel, True)["en"].value == "1"
        return not self._starting and (not self.tdd or self.tdd.enables_adc())

    def gain_db(self, channel: int, output: bool) -> float:
        port = self._port(channel, output)
        if output and self._control["loopback_mode"].value != "0":
            return 0.0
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

    def _moves(self, transmit: bool) -> bool:
        return super()._moves(transmit) and not self._control["powerdown"].number

    def _switch_links(self) -> None:
        """The chip reads as powered down whenever its links are stopped."""
        running = self._control["jesd204_fsm_ctrl"].value == "1"
        self._control["powerdown"].value = str(int(not running))
        if running:
            self._restart()

    def _switch_power(self) -> None:
        links, wanted = self._control["jesd204_fsm_ctrl"], not self._control["powerdown"].number
        if wanted != bool(links.number):
            links.write(str(int(wanted)))

    def _restart(self) -> None:
        self.restarts, self._starting, self._retunes = self.restarts + 1, 2, 0
        for channel in range(self.model.channels):
            port = self._port(channel, True)
            port["en"].value, port["channel_nco_gain_scale"].value = "1", _BOOT_SCALE
            self._tones(channel)[0]["scale"].value = "0.25"

    def _progress(self) -> None:
        self._starting = max(0, self._starting - 1)
        state = "link_init" if self._starting else _RUNNING
        self._control["jesd204_fsm_state"].value = (
            "idle" if self._control["powerdown"].number else state
        )

    def _port(self, channel: int, output: bool) -> IioChannel:
        return self._control.channel(f"voltage{channel}_i", output)

    def _settings(self, channel: int, output: bool) -> Attributes:
        """I and Q share their settings. Each channel boots on a frequency of its own."""
        main, fine = (6_000_000_000, 750_000_000) if output else (2_000_000_000, 500_000_000)
        settings = {
            "sampling_frequency": fixed(round(self.frame.sample_rate)),
            **ranged("main_nco_frequency", 100_000_000 * (channel + 1), -main, 1, main),
            **ranged("channel_nco_frequency", 0, -fine, 1, fine),
        }
        path = chosen("main_ffh_mode", _HOPPING[output].split()[0], _HOPPING[output])
        path |= flags("main_ffh_gpio_mode_en") | numbers("main_nco_ffh_index", 15)
        path |= numbers("main_nco_ffh_select", 15)
        for stage in ("main", "channel"):
            settings[f"{stage}_nco_frequency"].after_write = self._randomise_phase
            path[f"{stage}_nco_phase"] = Attribute(examples=("90000",))
        if output:
            return settings | {
                "label": fixed(f"FDUC{channel}->CDUC{channel}->DAC{channel}"),
                "channel_nco_gain_scale": Attribute(_BOOT_SCALE, examples=("0.1", "1")),
                **flags("en", 1),
                **flags("channel_nco_test_tone_en main_nco_test_tone_en"),
                **spoiling("tx", path),
            }
        zone = chosen("nyquist_zone", "even", "odd even")
        unreadable(zone["nyquist_zone"])
        return settings | {
            "label": fixed(f"FDDC{_FDDC[channel]}->CDDC{channel}->ADC{channel}"),
            "adc_frequency": fixed(ADC_HZ),
            "test_mode": Attribute("off", choices=("off", "checkerboard", "pn9", "ramp")),
            **flags("channel_6db_digital_gain_en main_6db_digital_gain_en", 1),
            **zone,
            **spoiling("rx", path | flags("main_ffh_trig_hop_en")),
        }
