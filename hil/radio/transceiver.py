"""What the pyadi-iio transceivers have in common: gains, buffers and identity."""

import math
import secrets
from typing import Any, ClassVar

import numpy as np

from hil.config.station import Station
from hil.errors import HilError
from hil.phy import exact
from hil.phy.frame import Frame
from hil.phy.types import IQ
from hil.radio import buffers, known_state, libiio, self_test
from hil.radio.mute import mute_transceiver, power_switches
from hil.radio.protocol import DmaVerdict, RadioError, RadioInfo
from hil.radio.trigger import Trigger, release_trigger, trigger_for

#: The phase, in millidegrees, that marks a muted DDS tone as holding a tuning stamp.
STAMP_PHASE = 123_750
#: For a kernel that does not report its DMA's word. The words of all these boards divide it.
_WIDEST_WORD_BYTES = 32


class TransceiverDriver:
    """Base of the drivers. A family says how it is tuned."""

    #: How pyadi-iio's property names end, for each channel.
    SUFFIXES: ClassVar[tuple[str, ...]] = ("chan0", "chan1")
    MANUAL_GAIN: ClassVar[str] = "manual"
    #: The mend for a board with too few channels.
    MORE_CHANNELS: ClassVar[str] = "Load an FPGA image that puts all channels on one DMA."

    def __init__(self, station: Station, frame: Frame, uri: str) -> None:
        self.station, self.frame, self.uri = station, frame, uri
        self.warnings: list[str] = []
        self.sdr: Any = None
        self._gain_db: float | None = None
        self._trigger: Trigger | None = None
        #: Whether this opening did anything that turns the phase between two chips.
        self.phase_moved = False
        #: The DMA moves only whole multiples of this many samples.
        self._granule = 1

    def restore(self, context: Any) -> bool:
        """Undo what other programs left in this node's direction. True if there was anything."""
        own = known_state.TRANSMITTER if self.station.transmits else known_state.RECEIVER
        return known_state.apply(context, own)

    def tune(self) -> None:
        """Set the rate and the oscillator, through `retune`."""
        raise NotImplementedError

    def power_up(self) -> None:
        """Switch on the direction that this node uses."""
        for write in power_switches(self.sdr.ctx, self.station, True, self.station.transmits):
            write()

    def hold_rx_gain(self, channels: list[int]) -> None:
        """With AGC on, pyadi-iio drops gain writes without a word."""
        for channel in channels:
            self.set(f"gain_control_mode_{self.SUFFIXES[channel]}", self.MANUAL_GAIN)

    def write_gain(self, side: str, gain_db: float) -> None:
        for channel in self.station.channels:
            self.set(f"{side}_hardwaregain_{self.SUFFIXES[channel]}", float(gain_db))

    def read_gain(self, side: str) -> float:
        return getattr(self.sdr, f"{side}_hardwaregain_{self.SUFFIXES[self.station.channels[0]]}")

    def open(self, timeout_s: float) -> RadioInfo:
        it, model = self.station, self.station.transceiver
        context = libiio.connect(self.uri)
        libiio.require(context, self.uri, [*model.phys, model.adc, *model.dacs], it.kit)
        mute_transceiver(context, it)
        self._check_channels(context)
        if self.restore(context):
            self.phase_moved = True
            mute_transceiver(context, it)  # A chip that is powered up again may send tones.
        self.sdr = getattr(libiio.load("adi"), model.pyadi_class)(self.uri)
        self.tune()
        self._bypass_fpga_filter()
        self.sdr.ctx.set_timeout(int(timeout_s * 1000))
        if self.frame.free:
            release_trigger(self.sdr.ctx, it)
        else:
            self._trigger = trigger_for(self.sdr.ctx, it, self.frame, self.uri, timeout_s)
            self._trigger.prepare()
        # The set never changes: pyadi-iio 0.0.21 cannot disable a transmit channel again.
        channels = list(range(max(it.channels) + 1))
        self._granule = self._dma_granule(len(channels))
        if it.transmits:
            self.set("tx_enabled_channels", channels)
            self.set("tx_cyclic_buffer", True)
        else:
            self.power_up()
            self.set("rx_enabled_channels", channels)
            self.sdr._rxadc.set_kernel_buffers_count(1)
            self.hold_rx_gain(channels)
        return RadioInfo(
            kit=it.kit,
            model=context.attrs.get("hw_model", ""),
            serial=context.attrs.get("hw_serial", ""),
            firmware=context.attrs.get("fw_version", ""),
            rx_gain_db=self._rx_gain_range(),
            tuning=self.stamp(self.phase_moved) if it.chains > 2 and len(model.phys) > 1 else "",
            warnings=tuple(self.warnings),
        )

    def set(self, name: str, value: Any) -> None:
        """Set a pyadi-iio property. Plain assignment would accept any misspelt name."""
        if not isinstance(getattr(type(self.sdr), name, None), property):
            raise HilError(f"this pyadi-iio has no {name} for {self.station.kit}. Install 0.0.21.")
        setattr(self.sdr, name, value)

    def retune(self, name: str, hertz: float) -> None:
        """Set a frequency only if it differs: a retune scrambles phases and recalibrates."""
        # The synthesisers read back a few hertz off, and pyadi-iio takes only Python's int.
        if abs(getattr(self.sdr, name) - hertz) > 5:
            self.set(name, round(hertz))
            self.phase_moved = True

    def require_rate(self, name: str) -> None:
        """For chips whose loaded profile fixes the rate."""
        rate = getattr(self.sdr, name)
        if abs(rate - self.frame.sample_rate) > 5:
            raise HilError(
                f"the profile on the board at {self.uri} runs at {rate / 1e6:g} MS/s, not "
                f"{self.frame.sample_rate / 1e6:g}. Set waveform.sample_rate to that, or load "
                "another profile."
            )

    def transmit(self, samples: IQ, gain_db: float) -> None:
        channels = self.station.channels
        # A loop cannot be padded, but several periods in a row are the same signal as one.
        samples = np.tile(
            samples, (1, self._granule // math.gcd(self._granule, len(samples[0])), 1)
        )
        data = [np.zeros(samples.shape[1], complex) for _ in range(max(channels) + 1)]
        chains = list(exact.as_complex(samples))
        fed = chains * len(channels) if self.station.is_x_band else chains
        for channel, chain in zip(channels, fed, strict=True):
            data[channel] = chain
        self.sdr.tx_destroy_buffer()
        self._check_undisturbed("tx")
        if self._trigger:
            self._trigger.arm()
        buffers.push(self.sdr, data)
        if self._gain_db is None:
            self.power_up()
        self._set_gain("tx", gain_db)

    def capture(self, count: int, gain_db: float) -> IQ:
        self._check_undisturbed("rx")
        self._set_gain("rx", gain_db)
        self.sdr.rx_buffer_size = count + -count % self._granule
        if self._trigger:
            self._trigger.arm()
        data = buffers.pull(self.sdr)[:, :count]
        if data.shape[1] != count:
            raise RadioError(f"the radio at {self.uri} gave {data.shape[1]} of {count} samples.")
        return np.ascontiguousarray(data)

    def mute(self) -> None:
        self._gain_db = None
        try:
            mute_transceiver(self.sdr.ctx, self.station)
        finally:
            self.sdr.tx_destroy_buffer()

    def test_dma(self) -> DmaVerdict:
        """Between two mutes, of which the second ends the test."""
        if self.station.transmits:
            return self_test.transmit_dma(self.sdr, self.station, self.frame.sample_rate)
        return self_test.receive_dma(self.sdr, self.station)

    def close(self) -> None:
        if self.sdr is not None:
            self.sdr.tx_destroy_buffer()
            self.sdr.rx_destroy_buffer()
            self.sdr = self._trigger = None

    def _bypass_fpga_filter(self) -> None:
        """Some images, such as the Pluto's, can resample by 8. They offer the full rate first."""
        core = self.sdr._txdac if self.station.transmits else self.sdr._rxadc
        first = next(channel.attrs for channel in core.channels if channel.scan_element)
        if offered := first.get("sampling_frequency_available"):
            full_rate = offered.value.split()[0]
            known_state.ensure(first["sampling_frequency"], full_rate, f"the rate of {core.name}")

    def _dma_granule(self, channels: int) -> int:
        """The kernel rounds a buffer down to whole words of the DMA, and does not say so."""
        core = self.sdr._txdac if self.station.transmits else self.sdr._rxadc
        reported = core.buffer_attrs.get("length_align_bytes")
        word = int(reported.value) if reported else _WIDEST_WORD_BYTES
        return word // math.gcd(word, 4 * channels)

    def _set_gain(self, side: str, gain_db: float) -> None:
        if gain_db != self._gain_db:
            self.write_gain(side, gain_db)
            self._gain_db = gain_db

    def _check_undisturbed(self, side: str) -> None:
        """Settings are written once, so a sweep would not notice `hil stop` or another program."""
        if self._gain_db is not None:
            actual = self.read_gain(side)
            if abs(actual - self._gain_db) > 0.6:
                raise HilError(
                    f"the gain of the radio at {self.uri} is {actual:g} dB, not the "
                    f"{self._gain_db:g} dB that was set. `hil stop` or another program changed it."
                )

    def _check_channels(self, context: Any) -> None:
        model = self.station.transceiver
        adc = context.find_device(model.adc)
        found = sum(channel.scan_element for channel in adc.channels) // 2
        if found < model.channels:
            raise HilError(
                f"the board at {self.uri} has {found} of the {model.channels} channels that "
                f"{self.station.kit} needs. {self.MORE_CHANNELS}"
            )

    def _rx_gain_range(self) -> tuple[float, float]:
        model = self.station.transceiver
        try:
            limits = libiio.attribute(
                self.sdr.ctx, model.phys[0], "hardwaregain_available", "voltage0", output=False
            )
        except libiio.Lacking:
            return model.rx_gain_db
        low, _, high = limits.value.strip("[]").split()
        return float(low), float(high)

    def is_stamped(self) -> bool:
        return abs(int(self._stamp_tone("phase").value) - STAMP_PHASE) <= 100

    def stamp(self, renew: bool = True) -> str:
        """A number kept in a muted DDS tone, renewed when the phase moves and lost at power-off.

        It lets a later process tell whether a calibration's chain offsets still hold.
        """
        frequency = self._stamp_tone("frequency")
        if renew or not self.is_stamped():
            frequency.value = str(secrets.randbelow(int(self.frame.sample_rate / 2)))
            self._stamp_tone("phase").value = str(STAMP_PHASE)
        return str(frequency.value)

    def _stamp_tone(self, key: str) -> Any:
        return libiio.attribute(self.sdr.ctx, self.station.transceiver.dacs[0], key, "altvoltage1")
