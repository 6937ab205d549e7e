"""The base of the transceivers' drivers: muting, opening, tuning and gains."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

from hil.config.station import Station
from hil.errors import HilError
from hil.radio import known_state, libiio
from hil.radio.known_state import Settings
from hil.radio.libiio import Write, writer
from hil.radio.protocol import RadioInfo
from hil.radio.trigger import SyncInputTrigger, Trigger

if TYPE_CHECKING:  # The watchdog imports this module, and starts faster without NumPy.
    from hil.phy.frame import Frame

#: The phase, in millidegrees, that marks a muted DDS tone as holding a tuning stamp.
STAMP_PHASE = 123_750
#: How far `hil stop` advances the stop mark, in millidegrees: far more than the DDS's rounding.
_STOP_STEP = 1000
#: For a kernel that does not report its DMA's word. The words of all these boards divide it.
_WIDEST_WORD_BYTES = 32
#: ADI's older TDD core, which an FPGA image of any family may have.
OLDER_TDD_OFF: Settings = [("axi-core-tdd", "", {"en": "0"})]


class TransceiverDriver:
    """A family fills in the tables, and defines `tune` and `power_switches`.

    A method that takes a `context` uses only libiio, and works on a driver that was never opened.
    """

    #: A mute begins with these: while pins or an engine are in control, its writes do nothing.
    UNDER_SOFTWARE_CONTROL: ClassVar[Settings] = ()
    #: A mute ends with these. Some test modes transmit, and the others give false samples.
    TEST_MODES_OFF: ClassVar[Settings] = ()
    #: The known state of each direction, which opening restores. `tune` sets the rest.
    RECEIVER: ClassVar[Settings] = ()
    TRANSMITTER: ClassVar[Settings] = ()
    #: A self-test: a pattern replaces the ADC's samples. It radiates nothing.
    RECEIVE_PATTERN: ClassVar[Settings] = ()
    #: A self-test: the FPGA's samples return to it, before the DAC. Use it only while muted.
    DIGITAL_LOOPBACK: ClassVar[Settings] = ()
    TRIGGER: ClassVar[type[Trigger]] = SyncInputTrigger
    #: How pyadi-iio's property names end, for each channel.
    SUFFIXES: ClassVar[tuple[str, ...]] = ("chan0", "chan1")
    MANUAL_GAIN: ClassVar[str] = "manual"
    #: The advice for a board with too few channels.
    MORE_CHANNELS: ClassVar[str] = "Load an FPGA image that puts all channels on one DMA."

    #: Set by `open`.
    frame: Frame

    def __init__(self, station: Station, uri: str) -> None:
        self.station, self.uri = station, uri
        #: The direction that this node uses, as in pyadi-iio's names.
        self.side = "tx" if station.transmits else "rx"
        self.warnings: list[str] = []
        self.sdr: Any = None
        self.trigger: Trigger | None = None
        #: The gain that was last set; None after a mute.
        self.gain_db: float | None = None
        #: Whether this opening did anything that changes the phase between two chips.
        self.phase_moved = False
        #: The DMA moves only whole multiples of this many samples.
        self.alignment = 1

    def mute_writes(self, context: Any) -> Iterator[Write]:
        """The writes that silence the board from any state, in order."""
        if self.station.owns_transmitter:
            yield from self.transmitter_off(context)
        yield from known_state.writes(context, self.TEST_MODES_OFF)

    def transmitter_off(self, context: Any) -> Iterator[Write]:
        yield from known_state.writes(context, [*self.UNDER_SOFTWARE_CONTROL, *OLDER_TDD_OFF])
        yield from self.lowest_gain(context)
        # When a buffer is destroyed, the kernel gives the DAC back to the DDS, with its old scales.
        for dac in self.station.transceiver.dacs:
            outputs = libiio.output_channels(context, dac)
            tones = [name for name in outputs if name.startswith("altvoltage")]
            for tone in tones or ["altvoltage0"]:  # If there is none, the write reports it.
                yield writer(context, dac, "scale", 0, tone)
        # Even at the lowest gain, a powered transmitter leaks its oscillator.
        yield from self.power_switches(context, on=False, transmit=True)

    def lowest_gain(self, context: Any) -> Iterator[Write]:
        model = self.station.transceiver
        for phy in model.phys:
            # A Pluto has a second channel in one of its two modes, whatever the bench declares.
            second = "voltage1" in libiio.output_channels(context, phy)
            for port in ("voltage0", "voltage1") if second else ("voltage0",):
                yield writer(context, phy, "hardwaregain", model.tx_gain_db[0], port)

    def power_switches(self, context: Any, on: bool, transmit: bool) -> Iterator[Write]:
        """Power one direction: the channels in use on, or all channels off."""
        raise NotImplementedError

    def ports(self, used_only: bool) -> list[tuple[str, str]]:
        """The IIO device and channel of each transceiver channel, where a chip has two."""
        phys = self.station.transceiver.phys
        channels = self.station.channels if used_only else range(2 * len(phys))
        return [(phys[channel // 2], f"voltage{channel % 2}") for channel in channels]

    def stop_mark(self, context: Any) -> Any:
        """The phase of a silent DDS tone, which `hil stop` advances. Every host can read it."""
        return libiio.attribute(context, self.station.transceiver.dacs[0], "phase", "altvoltage3")

    def stop_writes(self, context: Any) -> Iterator[Write]:
        def advance() -> None:
            mark = self.stop_mark(context)
            mark.value = str((round(float(mark.value)) + _STOP_STEP) % 360_000)

        yield advance

    def silence(self, context: Any) -> None:
        libiio.write_all(self.mute_writes(context))

    def restore(self, context: Any) -> bool:
        """Undo what other programs left in this node's direction. True if there was anything."""
        own = self.TRANSMITTER if self.station.transmits else self.RECEIVER
        return known_state.apply(context, own)

    def tune(self) -> None:
        """Set the rate and the oscillator, through `retune`."""
        raise NotImplementedError

    def power_up(self) -> None:
        """Switch on the direction that this node uses."""
        for write in self.power_switches(self.sdr.ctx, on=True, transmit=self.station.transmits):
            write()

    def hold_rx_gain(self, channels: list[int]) -> None:
        """Switch the AGC off. While it is on, pyadi-iio silently drops gain writes."""
        for channel in channels:
            self.set(f"gain_control_mode_{self.SUFFIXES[channel]}", self.MANUAL_GAIN)

    def write_gain(self, gain_db: float) -> None:
        for channel in self.station.channels:
            self.set(f"{self.side}_hardwaregain_{self.SUFFIXES[channel]}", float(gain_db))

    def read_gain(self) -> float:
        first = self.SUFFIXES[self.station.channels[0]]
        return getattr(self.sdr, f"{self.side}_hardwaregain_{first}")

    def open(self, frame: Frame, timeout_s: float) -> RadioInfo:
        it, model, self.frame = self.station, self.station.transceiver, frame
        context = libiio.connect(self.uri)
        libiio.require(context, self.uri, [*model.phys, model.adc, *model.dacs], it.kit)
        self.silence(context)
        self._check_channels(context)
        if self.restore(context):
            self.phase_moved = True
            self.silence(context)  # A chip that is powered up again may send tones.
        self.sdr = getattr(libiio.load("adi"), model.pyadi_class)(self.uri)
        self.tune()
        core = self.sdr._txdac if it.transmits else self.sdr._rxadc
        _bypass_fpga_filter(core)
        self.sdr.ctx.set_timeout(int(timeout_s * 1000))
        if frame.free:
            self.TRIGGER.release(self.sdr.ctx, it)
        else:
            self.trigger = self.TRIGGER(self.sdr.ctx, it, frame, self.uri, timeout_s)
            self.trigger.prepare()
        # The set never changes: pyadi-iio 0.0.21 cannot disable a transmit channel again.
        channels = list(range(max(it.channels) + 1))
        self.alignment = _dma_alignment(core, len(channels))
        if it.transmits:
            self.set("tx_enabled_channels", channels)
            self.set("tx_cyclic_buffer", True)
        else:
            self.power_up()
            self.set("rx_enabled_channels", channels)
            core.set_kernel_buffers_count(1)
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

    def set_gain(self, gain_db: float) -> None:
        if gain_db != self.gain_db:
            self.write_gain(gain_db)
            self.gain_db = gain_db

    def check_gain(self) -> None:
        """Read the gain back. It is written once, and another program may have changed it since."""
        if self.gain_db is not None:
            actual = self.read_gain()
            if abs(actual - self.gain_db) > 0.6:
                raise HilError(
                    f"the gain of the radio at {self.uri} is {actual:g} dB, not the "
                    f"{self.gain_db:g} dB that was set. `hil stop` or another program changed it."
                )

    def mute(self) -> None:
        self.gain_db = None
        try:
            self.silence(self.sdr.ctx)
        finally:
            self.sdr.tx_destroy_buffer()

    def close(self) -> None:
        if self.sdr is not None:
            self.sdr.tx_destroy_buffer()
            self.sdr.rx_destroy_buffer()
            self.sdr = self.trigger = None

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
        """The tuning stamp: a random number, stored as the frequency of a muted DDS tone.

        It is renewed whenever the phase between channels may have changed, and lost at power-off.
        So a later process can tell whether a calibration's chain offsets still hold.
        """
        frequency = self._stamp_tone("frequency")
        if renew or not self.is_stamped():
            frequency.value = str(int.from_bytes(os.urandom(8)) % int(self.frame.sample_rate / 2))
            self._stamp_tone("phase").value = str(STAMP_PHASE)
        return str(frequency.value)

    def _stamp_tone(self, key: str) -> Any:
        return libiio.attribute(self.sdr.ctx, self.station.transceiver.dacs[0], key, "altvoltage1")


def _bypass_fpga_filter(core: Any) -> None:
    """Some images, such as the Pluto's, can resample by 8. They offer the full rate first."""
    first = next(channel.attrs for channel in core.channels if channel.scan_element)
    if offered := first.get("sampling_frequency_available"):
        full_rate = offered.value.split()[0]
        known_state.ensure(first["sampling_frequency"], full_rate, f"the rate of {core.name}")


def _dma_alignment(core: Any, channels: int) -> int:
    """The kernel silently rounds a buffer down to whole words of the DMA."""
    reported = core.buffer_attrs.get("length_align_bytes")
    word = int(reported.value) if reported else _WIDEST_WORD_BYTES
    return word // math.gcd(word, 4 * channels)
