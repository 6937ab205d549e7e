"""The AD9081: direct sampling, with numerical oscillators (NCOs) and no analogue gain."""

import math
import time
from typing import Any

from hil.errors import HilError
from hil.radio import libiio
from hil.radio.mute import mute_transceiver
from hil.radio.protocol import RadioError
from hil.radio.transceiver import TransceiverDriver

#: The gain scale that leaves the samples as they are, and the step to which the kernel rounds it.
UNITY_SCALE, _SCALE_STEP = 0.5, 0.001
_LINKS_RUNNING = "opt_post_running_stage"
_RESTART_S = 10.0


class Ad9081(TransceiverDriver):
    """A node puts its gain into the samples, so that it only ever asks for 0 dB here."""

    def tune(self) -> None:
        it, count = self.station, self.station.transceiver.channels
        if not self.frame.free:
            raise HilError(
                f"the AD9081 at {self.uri} cannot be triggered from another board: its sync input "
                "is its own SYSREF. Use --timing free."
            )
        side = "tx" if it.transmits else "rx"
        self.require_rate(f"{side}_sample_rate")
        # In the third Nyquist zone, the ADC's own rate folds the IF down without a mirror.
        main_hz = it.lo_hz if it.transmits else it.lo_hz - self.sdr.adc_frequency
        for stage, hertz in (("main", main_hz), ("channel", 0)):
            name = f"{side}_{stage}_nco_frequencies"
            if any(abs(each - hertz) > 5 for each in getattr(self.sdr, name)):
                self.set(name, [round(hertz)] * count)
                self.phase_moved = True
            self.set(f"{side}_{stage}_nco_phases", [0] * count)
        # Nothing shows whether another program has written an NCO. A restart may send tones, so
        # it is made in any case only behind a muted array.
        doubtful = not self.is_stamped() or self.sdr.jesd204_fsm_state != _LINKS_RUNNING
        if it.is_x_band or self.phase_moved or doubtful:
            self._restart_links()
            self.stamp()
        if it.transmits:
            if "pl_ddr_fifo_enable" in self.sdr._txdac.debug_attrs:
                # Only the FPGA's store can loop at this rate. The X-band design does so by itself.
                self.set("tx_ddr_offload", not it.is_x_band)
        else:
            self.set("rx_nyquist_zone", ["odd"] * count)  # Never read: some kernels fail to.

    def _restart_links(self) -> None:
        """That aligns the four channels' NCOs. It may also bring the tones of the boot back."""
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
            mute_transceiver(self.sdr.ctx, self.station)

    def hold_rx_gain(self, channels: list[int]) -> None:
        """Its digital 6 dB switches come after the ADC, and could only add clipping."""
        for stage in ("main", "channel"):
            self.set(f"rx_{stage}_6dB_digital_gains", [0] * self.station.transceiver.channels)

    def write_gain(self, side: str, gain_db: float) -> None:
        if side == "tx":
            steps = math.floor(UNITY_SCALE * 10 ** (gain_db / 20) / _SCALE_STEP + 1e-9)
            for channel in self.station.channels:
                self._scale(channel).value = f"{steps * _SCALE_STEP:.3f}"

    def read_gain(self, side: str) -> float:
        if side == "rx":
            return self.station.transceiver.rx_gain_db[0]
        scale = float(self._scale(self.station.channels[0]).value)
        return 20 * math.log10(scale / UNITY_SCALE) if scale else -math.inf

    def _scale(self, channel: int) -> Any:
        """By its name: pyadi-iio's lists have the channels in the context's order."""
        phy = self.station.transceiver.phys[0]
        return libiio.attribute(self.sdr.ctx, phy, "channel_nco_gain_scale", f"voltage{channel}_i")
