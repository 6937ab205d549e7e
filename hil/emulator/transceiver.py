"""How an emulated transceiver behaves: its buffers, its DDS, and what it puts on the air."""

import errno
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from hil.config.kits import Transceiver
from hil.emulator.context import Attribute, Attributes, Device, IioChannel, refuse
from hil.emulator.faults import Faults
from hil.emulator.tdd import EmulatedTddEngine, Wiring
from hil.phy import exact
from hil.phy.draws import Draws
from hil.phy.frame import Frame
from hil.phy.types import IQ
from hil.radio.transceiver import STAMP_PHASE

#: What the converters held at one moment: called with a count, it gives every channel's samples.
Snapshot = Callable[[int], IQ]
#: A wrong setting halves the samples, and delays them as much as an AD936x's longest filter.
_SPOILT_DELAY = 64


@dataclass(frozen=True)
class Image:
    """What a board's FPGA image has."""

    #: Whether the converters' cores can wait for a trigger (EXT_SYNC).
    sync_input: bool = False
    tdd: Wiring | None = None
    #: Whether the FPGA can decimate and interpolate by 8.
    resampler: bool = False
    #: Whether a cyclic buffer loops from the FPGA's store unless the offload switch is on.
    loops_by_default: bool = False
    #: Whether it has ADI's older TDD core.
    older_tdd: bool = False
    firmware: str = "v0.39"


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
    """What all families share. Each says how it boots, and what its test modes do."""

    def __init__(self, model: Transceiver, frame: Frame, image: Image) -> None:
        self.model, self.frame, self.image = model, frame, image
        self.faults = Faults()
        #: Retunes and tracked captures so far. Each gives the second chip a new phase.
        self._retunes = 0
        self.tdd = EmulatedTddEngine(frame, image.tdd) if image.tdd else None
        self.devices = self.boot() + (self.tdd.devices if self.tdd else [])
        self.named = {device.name: device for device in self.devices}
        every = {each: None for device in self.devices for _, each in device.walk()}
        self._spoilers = [each for each in every if each.spoils]
        self.kernel_buffers = 4
        self.buffers: dict[Device, Buffer] = {}

    @staticmethod
    def designs(model: Transceiver) -> Mapping[str, Image]:
        """The images that `--design` can choose for this board, the default first."""
        return {}

    @staticmethod
    def plain_image(can_trigger: bool) -> Image:
        """For a board that has no designs."""
        return Image(sync_input=can_trigger)

    def boot(self) -> list[Device]:
        raise NotImplementedError

    def leave_tuned(self, lo_hz: float) -> None:
        """Start as hil left it, so that a two-chip board keeps its calibration between runs."""
        for channel in range(self.model.channels):
            for output in (False, True):
                self._lo(channel, output).value = str(round(lo_hz))
                self._lo(channel, output).on_write = self._randomise_phase
                port = self._port(channel, output).attributes
                port["sampling_frequency"].value = str(round(self.frame.sample_rate))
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

    def load(self, buffer: Buffer, data: IQ) -> None:
        """Hand the DMA the samples [channel, sample, 2] of a transmit buffer."""
        data, period = data[:, : buffer.moved], self.frame.period
        repeats = len(data[0]) > period and len(data[0]) % period == 0
        if repeats and np.array_equal(data[:, period:], data[:, :-period]):
            data = data[:, :period]  # In a loop, several equal periods are the same signal as one.
        buffer.data = data if data.size else None

    def can_capture(self) -> bool:
        return self._moves(transmit=False)

    @property
    def loop(self) -> Buffer | None:
        """The transmit buffer, if it is looping."""
        buffer = self.buffers.get(self.named[self.model.dacs[0]])
        return buffer if buffer and buffer.cyclic and buffer.data is not None else None

    def dac(self, channel: int) -> IQ:
        """One period [sample, 2] of what a channel's converter plays."""
        if self.sends_by_itself(channel):
            return exact.quantise(np.full(self.frame.period, 16384 + 0j))
        return self._through("tx", self._from_fpga(channel))

    def adc(self, heard: Snapshot, count: int) -> IQ:
        """What reaches the receive DMA [channel, count, 2], given what the antennas hear."""
        samples = self._through("rx", heard(count))
        for channel in range(self.model.channels):
            if self.gives_pattern(channel):
                samples[channel] = (np.arange(count) % 4096 - 2048)[:, None]
            elif self.loops_back(channel):
                looped = self._from_fpga(channel).take(np.arange(count), axis=0, mode="wrap")
                samples[channel] = looped >> (16 - self.model.bits)
        return samples

    def sends_by_itself(self, channel: int) -> bool:
        """Whether a test mode drives the DAC in place of the FPGA."""
        raise NotImplementedError

    def gives_pattern(self, channel: int) -> bool:
        """Whether a test pattern has taken the place of the ADC."""
        raise NotImplementedError

    def loops_back(self, channel: int) -> bool:
        """Whether the FPGA gets back what it sends, in place of the ADC's samples."""
        return False

    def powered(self, channel: int, output: bool = True) -> bool:
        """Whether the transmit path of a channel has power, or else its receive path."""
        raise NotImplementedError

    def gain_db(self, channel: int, output: bool) -> float:
        return self._port(channel, output)["hardwaregain"].number

    def lo_hz(self, channel: int, output: bool) -> float:
        """The channel's frequency; NaN at another sample rate, where nothing would make sense."""
        rate = self._port(channel, output)["sampling_frequency"].number
        return (
            self._lo(channel, output).number if abs(rate - self.frame.sample_rate) < 5 else np.nan
        )

    def turns(self, channel: int) -> float:
        """The phase offset that retuning has left on a channel, in cycles."""
        moved = channel > 1 and self._retunes
        return float(Draws(self._retunes, "retune").uniform(1)[0]) if moved else 0.0

    def _randomise_phase(self) -> None:
        self._retunes += 1

    def _moves(self, transmit: bool) -> bool:
        """Whether the DMA of this direction ever moves a sample."""
        dead = self.faults.waiting("dead_tx_dma" if transmit else "dead_rx_dma")
        return not dead and (not self.tdd or self.tdd.passes(transmit))

    def _from_fpga(self, channel: int) -> IQ:
        """The looping buffer, or else the DDS."""
        loop = self.loop
        if loop and loop.data is not None:
            used = channel in loop.channels and self._moves(transmit=True)
            return loop.data[loop.channels.index(channel)] if used else 0 * loop.data[0]
        parts = np.zeros((self.frame.period, 2))
        for index, tone in enumerate(self._tones(channel)):
            if tone["raw"].number and tone["scale"].number:
                cycles = round(tone["frequency"].number / self.frame.sample_rate * len(parts))
                turns = np.arange(len(parts)) * (cycles / len(parts)) + tone["phase"].number / 360e3
                parts[:, index // 2] += exact.cis(turns).imag * (32767 * tone["scale"].number)
        return exact.quantise(parts.view(np.complex128)[:, 0])

    def _through(self, side: str, samples: IQ) -> IQ:
        return np.roll(samples, _SPOILT_DELAY, axis=-2) // 2 if self._spoilt(side) else samples

    def _spoilt(self, side: str) -> bool:
        return any(side in it.spoils and it.value != it.neutral for it in self._spoilers)

    def _take_trigger(self, device: Device) -> bool:
        """Whether a new buffer starts on the shared trigger."""
        armed = device["sync_start_enable"].value == "arm"
        device["sync_start_enable"].value = "disarm"
        return armed and self.image.sync_input

    def _lo(self, channel: int, output: bool) -> Attribute:
        raise NotImplementedError

    def _phy(self, channel: int) -> Device:
        return self.named[self.model.phys[channel // 2]]

    def _port(self, channel: int, output: bool) -> IioChannel:
        return self._phy(channel).channel(f"voltage{channel % 2}", output)

    def _tones(self, channel: int) -> list[IioChannel]:
        core, local = divmod(channel, self.model.channels // len(self.model.dacs))
        return self.named[self.model.dacs[core]].channels[4 * local : 4 * local + 4]


def receive_gain(attributes: Attributes, manual: str) -> Attributes:
    """The gain cannot be written while the AGC has it."""

    def check() -> None:
        if attributes["gain_control_mode"].value != manual:
            raise refuse(errno.EOPNOTSUPP)

    attributes["hardwaregain"].on_write, attributes["hardwaregain"].unit = check, " dB"
    return attributes
