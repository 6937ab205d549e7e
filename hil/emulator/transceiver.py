"""How an emulated transceiver behaves: its buffers, its DDS, and what it puts on the air."""

import errno
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hil.config.kits import Transceiver
from hil.emulator.chips import transceiver_devices
from hil.emulator.context import Attribute, Channel, Device, refuse
from hil.phy import exact
from hil.phy.draws import Draws
from hil.phy.frame import Frame
from hil.phy.types import IQ
from hil.radio.ad936x import TDD_ENGINE
from hil.radio.transceiver import STAMP_PHASE

#: What the converters held at one moment: called with a count, it gives every channel's samples.
Snapshot = Callable[[int], IQ]


@dataclass(eq=False)
class Buffer:
    """One open DMA buffer."""

    device: Device
    samples: int
    #: The complex channels that it carries.
    channels: list[int]
    cyclic: bool
    armed: bool
    #: Blocks that the kernel has filled ahead, oldest first.
    queue: deque[Snapshot] = field(default_factory=deque)
    data: IQ | None = None


class EmulatedTransceiver:
    def __init__(self, model: Transceiver, frame: Frame) -> None:
        self.model, self.frame = model, frame
        self.devices = transceiver_devices(model, frame.sample_rate)
        self.named = {device.name: device for device in self.devices}
        self.kernel_buffers = 4
        self.buffers: dict[Device, Buffer] = {}
        #: Retunes so far. Each turns the second chip's phase to a new value.
        self._retunes = 0

    def leave_tuned(self, lo_hz: float) -> None:
        """Start as hil left it, so that a two-chip board keeps its calibration between runs."""
        for channel in range(self.model.channels):
            for output in (False, True):
                self._lo(channel, output).value = str(round(lo_hz))
                self._lo(channel, output).on_write = self._scramble
                port = self._port(channel, output).attributes
                port["sampling_frequency"].value = str(round(self.frame.sample_rate))
                if "rf_bandwidth" in port:
                    port["rf_bandwidth"].value = str(round(min(0.8 * self.frame.sample_rate, 40e6)))
        self._tones(0)[1]["phase"].value = str(STAMP_PHASE)

    def open(self, device: Device, samples: int, mask: int, cyclic: bool) -> Buffer:
        channels = [index for index in range(self.model.channels) if mask >> 2 * index & 3 == 3]
        if device in self.buffers:
            raise refuse(errno.EBUSY)
        known = device.name in (self.model.adc, self.model.dacs[0])
        if not (known and samples > 0 and mask and mask == sum(3 << 2 * each for each in channels)):
            raise refuse()
        if 4 * samples * len(channels) > self.model.max_buffer_bytes:
            raise refuse(errno.ENOMEM)
        self.buffers[device] = Buffer(device, samples, channels, cyclic, self._take_trigger(device))
        return self.buffers[device]

    def close(self, buffer: Buffer) -> None:
        del self.buffers[buffer.device]
        if buffer.device.name != self.model.adc:
            for channel in range(self.model.channels):  # The kernel hands the DAC back to the DDS.
                for tone in self._tones(channel):
                    tone["raw"].value = "1"

    @property
    def loop(self) -> Buffer | None:
        """The transmit buffer, if it is looping."""
        buffer = self.buffers.get(self.named[self.model.dacs[0]])
        return buffer if buffer and buffer.cyclic and buffer.data is not None else None

    def dac(self, channel: int) -> IQ:
        """One period [sample, 2] of what a channel's converter plays: its buffer, or the DDS."""
        loop = self.loop
        if loop and loop.data is not None:
            used = channel in loop.channels
            return loop.data[loop.channels.index(channel)] if used else 0 * loop.data[0]
        parts = np.zeros((self.frame.period, 2))
        for index, tone in enumerate(self._tones(channel)):
            if tone["raw"].number and tone["scale"].number:
                cycles = round(tone["frequency"].number / self.frame.sample_rate * len(parts))
                turns = np.arange(len(parts)) * (cycles / len(parts)) + tone["phase"].number / 360e3
                parts[:, index // 2] += exact.cis(turns).imag * (32767 * tone["scale"].number)
        return exact.quantise(parts.view(np.complex128)[:, 0])

    def powered(self, channel: int) -> bool:
        """Whether the transmit path of a channel has power."""
        port = self._port(channel, True)
        if self.model.family == "adrv9002":
            return port["en"].value == "1" and port["ensm_mode"].value == "rf_enabled"
        if self.model.family == "ad936x":
            port = self._phy(channel).channel("altvoltage1", True)
        return port["powerdown"].value == "0"

    def gain_db(self, channel: int, output: bool) -> float:
        return self._port(channel, output)["hardwaregain"].number

    def lo_hz(self, channel: int, output: bool) -> float:
        """The channel's frequency; NaN at another sample rate, where nothing would make sense."""
        rate = self._port(channel, output)["sampling_frequency"].number
        return (
            self._lo(channel, output).number if abs(rate - self.frame.sample_rate) < 5 else np.nan
        )

    def turns(self, channel: int) -> float:
        """The phase that retuning has left on a channel."""
        moved = channel > 1 and self._retunes
        return float(Draws(self._retunes, "retune").uniform(1)[0]) if moved else 0.0

    def _scramble(self) -> None:
        self._retunes += 1

    def _take_trigger(self, device: Device) -> bool:
        """Whether a new buffer starts on the shared trigger."""
        if self.model.family != "ad936x":
            armed = device["sync_start_enable"].value == "arm"
            device["sync_start_enable"].value = "disarm"
            return armed
        engine = self.named.get(TDD_ENGINE)
        if engine is None:
            return False
        start = engine.channels[1 if device.name == self.model.adc else 2]
        length = engine["frame_length_ms"].number * self.frame.sample_rate / 1e3
        settings = (engine["enable"], engine["sync_external"], start["enable"], start["off_raw"])
        return all(each.number for each in settings) and abs(length - self.frame.period) < 0.01

    def _phy(self, channel: int) -> Device:
        return self.named[self.model.phys[channel // 2]]

    def _port(self, channel: int, output: bool) -> Channel:
        return self._phy(channel).channel(f"voltage{channel % 2}", output)

    def _lo(self, channel: int, output: bool) -> Attribute:
        index = {"ad936x": int(output), "adrv9009": 0, "adrv9002": 2 * output + channel}
        return self._phy(channel).channel(f"altvoltage{index[self.model.family]}", True)[
            "frequency"
        ]

    def _tones(self, channel: int) -> list[Channel]:
        core, local = divmod(channel, self.model.channels // len(self.model.dacs))
        return self.named[self.model.dacs[core]].channels[4 * local : 4 * local + 4]
