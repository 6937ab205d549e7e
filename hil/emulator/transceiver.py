"""How an emulated transceiver behaves: its buffers, its DDS, and what it puts on the air."""

import errno
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hil.config.kits import Transceiver
from hil.emulator.adrv9002 import ChannelState
from hil.emulator.chips import transceiver_devices
from hil.emulator.context import Attribute, Channel, Device, refuse
from hil.emulator.tdd import EmulatedTddEngine
from hil.phy import exact
from hil.phy.draws import Draws
from hil.phy.frame import Frame
from hil.phy.types import IQ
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

    @property
    def moved(self) -> int:
        """The samples that the DMA moves: the kernel rounds its length down."""
        word, sample = int(self.device.buffer["length_align_bytes"].value), 4 * len(self.channels)
        return self.samples * sample // word * word // sample


class EmulatedTransceiver:
    def __init__(self, model: Transceiver, frame: Frame, can_trigger: bool) -> None:
        """`can_trigger` says whether its FPGA image has a TDD engine, or a sync input."""
        self.model, self.frame, self._can_trigger = model, frame, can_trigger
        self.devices = self.boot(frame.sample_rate, can_trigger)
        self.tdd = EmulatedTddEngine(frame) if can_trigger and model.family == "ad936x" else None
        if self.tdd:
            self.devices.append(self.tdd.device)
        self.named = {device.name: device for device in self.devices}
        self.states = [
            ChannelState(self._port(channel, output), self._lo(channel, output))
            for channel in range(model.channels if model.family == "adrv9002" else 0)
            for output in (False, True)
        ]
        self.kernel_buffers = 4
        self.buffers: dict[Device, Buffer] = {}
        #: Retunes and tracked captures so far. Each turns the second chip's phase to a new value.
        self._retunes = 0

    def boot(self, sample_rate: float, ext_sync: bool) -> list[Device]:
        return transceiver_devices(self.model, sample_rate, ext_sync)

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
                if "quadrature_tracking_en" in port:
                    port["quadrature_tracking_en"].value = "0"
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
        if device.name == self.model.adc and any(map(self._tracks, range(2, self.model.channels))):
            self._scramble()
        self.buffers[device] = Buffer(device, samples, channels, cyclic, self._take_trigger(device))
        return self.buffers[device]

    def close(self, buffer: Buffer) -> None:
        del self.buffers[buffer.device]
        if buffer.device.name != self.model.adc:
            for channel in range(self.model.channels):  # The kernel hands the DAC back to the DDS.
                for tone in self._tones(channel):
                    tone["raw"].value = "1"

    def load(self, buffer: Buffer, data: IQ) -> None:
        """Hand the DMA the samples [channel, sample, 2] of a transmit buffer."""
        data, period = data[:, : buffer.moved], self.frame.period
        repeats = len(data[0]) > period and len(data[0]) % period == 0
        if repeats and np.array_equal(data[:, period:], data[:, :-period]):
            data = data[:, :period]  # In a loop, several equal periods are the same signal as one.
        buffer.data = data if data.size else None

    def can_capture(self) -> bool:
        return not self.tdd or self.tdd.passes(transmit=False)

    @property
    def loop(self) -> Buffer | None:
        """The transmit buffer, if it is looping."""
        buffer = self.buffers.get(self.named[self.model.dacs[0]])
        return buffer if buffer and buffer.cyclic and buffer.data is not None else None

    def dac(self, channel: int) -> IQ:
        """One period [sample, 2] of what a channel's converter plays: its buffer, or the DDS."""
        loop = self.loop
        if loop and loop.data is not None:
            used = channel in loop.channels and (not self.tdd or self.tdd.passes(transmit=True))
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
        return self._has_power(channel, True)

    def listens(self, channel: int) -> bool:
        """Whether the receive path of a channel has power."""
        return self._has_power(channel, False)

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
        if self.model.family == "ad936x":
            return bool(self.tdd and self.tdd.on_trigger(device.name != self.model.adc))
        armed = device["sync_start_enable"].value == "arm"
        device["sync_start_enable"].value = "disarm"
        return armed and self._can_trigger

    def _has_power(self, channel: int, output: bool) -> bool:
        port = self._port(channel, output)
        if self.model.family == "adrv9002":
            return port["en"].value == "1" and port["ensm_mode"].value == "rf_enabled"
        if self.model.family == "ad936x":
            if self._phy(channel)["ensm_mode"].value != "fdd":
                return False
            port = self._phy(channel).channel(f"altvoltage{output:d}", True)
        return port["powerdown"].value == "0"

    def _tracks(self, channel: int) -> bool:
        tracking = self._port(channel, False).attributes.get("quadrature_tracking_en")
        return bool(tracking and tracking.number)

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
