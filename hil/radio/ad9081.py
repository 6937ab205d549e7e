"""The AD9081: direct sampling, with numerical oscillators (NCOs) and no analogue gain."""

import math
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

from hil.errors import HilError
from hil.radio import libiio, xud1a
from hil.radio.known_state import NO_CORRECTION, Unreadable, all_at
from hil.radio.libiio import Write, writer
from hil.radio.protocol import RadioError
from hil.radio.transceiver import TransceiverDriver

#: The gain scale that leaves the samples as they are, and the step to which the kernel rounds it.
UNITY_SCALE, _SCALE_STEP = 0.5, 0.001
_LINKS_RUNNING = "opt_post_running_stage"
_RESTART_S = 10.0
#: The receive core, which also has the controls of the transmitter.
_PHY = "axi-ad9081-rx-hpc"
_NO_FILTER = Unreadable("mode: disabled disabled")
_NO_HOPPING = all_at(
    "main_ffh_gpio_mode_en main_ffh_trig_hop_en main_ffh_index main_nco_ffh_index "
    "main_nco_ffh_select",
    "0",
)


class Ad9081(TransceiverDriver):
    """A node applies its gain to the samples, so it always asks this driver for 0 dB."""

    TEST_MODES_OFF = (
        (_PHY, "", {"loopback_mode": "0"}),
        (_PHY, "in voltage?_i", {"test_mode": "off"}),
    )
    RECEIVER = (
        (_PHY, "", {"powerdown": "0", "adc_clk_powerdown": "0", "filter_fir_config": _NO_FILTER}),
        (_PHY, "in voltage?_i", {"main_ffh_mode": "instantaneous_update", **_NO_HOPPING}),
    )
    TRANSMITTER = (
        (_PHY, "", {"powerdown": "0"}),
        (_PHY, "out voltage?_i", {"main_ffh_mode": "phase_continuous", **_NO_HOPPING}),
        ("axi-ad9081-tx-*", "out voltage*", NO_CORRECTION),
    )
    RECEIVE_PATTERN = ((_PHY, "in voltage?_i", {"test_mode": "ramp"}),)

    def mute_writes(self, context: Any) -> Iterator[Write]:
        yield from super().mute_writes(context)
        yield partial(xud1a.set_engine, context, self.station)

    def lowest_gain(self, context: Any) -> Iterator[Write]:
        keys = ("channel_nco_gain_scale", "channel_nco_test_tone_en", "main_nco_test_tone_en")
        for phy, port in self.ports(used_only=False):
            for key in keys:
                yield writer(context, phy, key, 0, port)

    def power_switches(self, context: Any, on: bool, transmit: bool) -> Iterator[Write]:
        if transmit:  # The receiver's only switch resets the chip.
            for phy, port in self.ports(used_only=on):
                yield writer(context, phy, "en", int(on), port)

    def ports(self, used_only: bool) -> list[tuple[str, str]]:
        model = self.station.transceiver
        channels = self.station.channels if used_only else range(model.channels)
        return [(model.phys[0], f"voltage{channel}_i") for channel in channels]

    def tune(self) -> None:
        it, count = self.station, self.station.transceiver.channels
        if not self.frame.free:
            raise HilError(
                f"the AD9081 at {self.uri} cannot be triggered from another board: its sync input "
                "is its own SYSREF. Use --timing free."
            )
        self.require_rate(f"{self.side}_sample_rate")
        # In the third Nyquist zone, the ADC's own rate folds the IF down without a mirror.
        main_hz = it.lo_hz if it.transmits else it.lo_hz - self.sdr.adc_frequency
        for stage, hertz in (("main", main_hz), ("channel", 0)):
            name = f"{self.side}_{stage}_nco_frequencies"
            if any(abs(each - hertz) > 5 for each in getattr(self.sdr, name)):
                self.set(name, [round(hertz)] * count)
                self.phase_moved = True
            self.set(f"{self.side}_{stage}_nco_phases", [0] * count)
        # No attribute shows whether another program has written an NCO, so the X-band platform
        # always restarts. A restart may send tones: without a muted array, do it only if needed.
        state_unknown = not self.is_stamped() or self.sdr.jesd204_fsm_state != _LINKS_RUNNING
        if it.is_x_band or self.phase_moved or state_unknown:
            self._restart_links()
            self.stamp()
        if it.transmits:
            if "pl_ddr_fifo_enable" in self.sdr._txdac.debug_attrs:
                # Only the FPGA's store can loop at this rate. The X-band design does so by itself.
                self.set("tx_ddr_offload", not it.is_x_band)
        else:
            self.set("rx_nyquist_zone", ["odd"] * count)  # Never read: some kernels fail to.

    def _restart_links(self) -> None:
        """Align the four channels' NCOs. This may also switch on the tones that it boots with."""
        deadline = time.monotonic() + _RESTART_S
        self.sdr.ctx.set_timeout(int(_RESTART_S * 1000))
        try:
            self.set("jesd204_fsm_ctrl", 1)
            while (state := self.sdr.jesd204_fsm_state) != _LINKS_RUNNING:
                if time.monotonic() > deadline or self.sdr.jesd204_fsm_error:
                    raise RadioError(
                        f"the JESD204 links of the board at {self.uri} stop at {state}. Check its "
                        "reference clock, and reboot it."
                    )
                time.sleep(0.05)
        finally:
            self.silence(self.sdr.ctx)

    def hold_rx_gain(self, channels: list[int]) -> None:
        """Its digital 6 dB switches come after the ADC, and could only add clipping."""
        for stage in ("main", "channel"):
            self.set(f"rx_{stage}_6dB_digital_gains", [0] * self.station.transceiver.channels)

    def write_gain(self, gain_db: float) -> None:
        if self.side == "tx":
            steps = math.floor(UNITY_SCALE * 10 ** (gain_db / 20) / _SCALE_STEP + 1e-9)
            for channel in self.station.channels:
                self._scale(channel).value = f"{steps * _SCALE_STEP:.3f}"

    def read_gain(self) -> float:
        if self.side == "rx":
            return self.station.transceiver.rx_gain_db[0]
        scale = float(self._scale(self.station.channels[0]).value)
        return 20 * math.log10(scale / UNITY_SCALE) if scale else -math.inf

    def _scale(self, channel: int) -> Any:
        """Found by name, because pyadi-iio's lists have the channels in the context's order."""
        phy = self.station.transceiver.phys[0]
        return libiio.attribute(self.sdr.ctx, phy, "channel_nco_gain_scale", f"voltage{channel}_i")
