"""What the pyadi-iio transceivers have in common: gains, buffers and identity."""

import secrets
from typing import Any, ClassVar

import numpy as np

from hil.config.station import Station
from hil.errors import HilError
from hil.phy import exact
from hil.phy.frame import Frame
from hil.phy.types import IQ
from hil.radio import libiio
from hil.radio.mute import mute_transceiver, power_switches
from hil.radio.protocol import RadioError, RadioInfo

#: The phase, in millidegrees, that marks a muted DDS tone as holding a tuning stamp.
STAMP_PHASE = 123_750


class Transceiver:
    """Base of the drivers. A family says how it is tuned and triggered."""

    #: How pyadi-iio's property names end, for each channel.
    SUFFIXES: ClassVar[tuple[str, ...]] = ("chan0", "chan1")
    MANUAL_GAIN: ClassVar[str] = "manual"

    def __init__(self, station: Station, frame: Frame, uri: str) -> None:
        self.station, self.frame, self.uri = station, frame, uri
        self.warnings: list[str] = []
        self.sdr: Any = None
        self._gain_db: float | None = None
        self._retuned = False

    def tune(self) -> None:
        """Set the rate and the oscillator, through `retune`."""
        raise NotImplementedError

    def arm(self) -> None:
        """Make the next buffer wait for the trigger."""
        self.set("tx_sync_start" if self.station.transmits else "rx_sync_start", "arm")

    def open(self, timeout_s: float) -> RadioInfo:
        it, model = self.station, self.station.transceiver
        context = libiio.connect(self.uri)
        libiio.require(context, self.uri, [*model.phys, model.adc, *model.dacs], it.kit)
        mute_transceiver(context, it)
        self._check_channels(context)
        self.sdr = getattr(libiio.load("adi"), model.pyadi_class)(self.uri)
        self.tune()
        self.sdr.ctx.set_timeout(int(timeout_s * 1000))
        # The set never changes: pyadi-iio 0.0.21 cannot disable a transmit channel again.
        channels = list(range(max(it.channels) + 1))
        if it.transmits:
            self.set("tx_enabled_channels", channels)
            self.set("tx_cyclic_buffer", True)
        else:
            self.set("rx_enabled_channels", channels)
            self.sdr._rxadc.set_kernel_buffers_count(1)
            for channel in channels:
                # With AGC on, pyadi-iio drops gain writes without a word.
                self.set(f"gain_control_mode_{self.SUFFIXES[channel]}", self.MANUAL_GAIN)
        return RadioInfo(
            kit=it.kit,
            model=context.attrs.get("hw_model", ""),
            serial=context.attrs.get("hw_serial", ""),
            firmware=context.attrs.get("fw_version", ""),
            rx_gain_db=self._rx_gain_range(),
            tuning=self._stamp() if it.chains > 2 else "",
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
            self._retuned = True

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
        data = [np.zeros(samples.shape[1], complex) for _ in range(max(channels) + 1)]
        for channel, chain in zip(channels, exact.as_complex(samples), strict=True):
            data[channel] = chain
        self.sdr.tx_destroy_buffer()
        self._check_undisturbed("tx")
        if not self.frame.free:
            self.arm()
        self.sdr.tx(data if len(data) > 1 else data[0])
        if self._gain_db is None:
            for attribute, value in power_switches(self.sdr.ctx, self.station, on=True):
                attribute.value = value
        self._set_gain("tx", gain_db)

    def capture(self, count: int, gain_db: float) -> IQ:
        self._check_undisturbed("rx")
        self._set_gain("rx", gain_db)
        self.sdr.rx_buffer_size = count
        if not self.frame.free:
            self.arm()
        try:
            data = np.atleast_2d(self.sdr.rx())
        finally:
            # The kernel fills a live buffer ahead of time. Only a new one holds nothing stale.
            self.sdr.rx_destroy_buffer()
        if data.shape[1] != count:
            raise RadioError(f"the radio at {self.uri} gave {data.shape[1]} of {count} samples.")
        return exact.quantise(data)

    def mute(self) -> None:
        self._gain_db = None
        try:
            mute_transceiver(self.sdr.ctx, self.station)
        finally:
            self.sdr.tx_destroy_buffer()

    def close(self) -> None:
        if self.sdr is not None:
            self.sdr.tx_destroy_buffer()
            self.sdr.rx_destroy_buffer()
            self.sdr = None

    def _set_gain(self, side: str, gain_db: float) -> None:
        if gain_db != self._gain_db:
            for channel in self.station.channels:
                self.set(f"{side}_hardwaregain_{self.SUFFIXES[channel]}", float(gain_db))
            self._gain_db = gain_db

    def _check_undisturbed(self, side: str) -> None:
        """Settings are written once, so a sweep would not notice `hil stop` or another program."""
        if self._gain_db is not None:
            actual = getattr(
                self.sdr, f"{side}_hardwaregain_{self.SUFFIXES[self.station.channels[0]]}"
            )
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
            mend = (
                "A Pluto needs revision C and 2r2t mode: on it, run `fw_setenv attr_name "
                "compatible; fw_setenv attr_val ad9361; fw_setenv mode 2r2t` and reboot. For "
                'one channel, declare "pluto".'
                if model.family == "ad936x"
                else "Load an FPGA image that puts all channels on one DMA."
            )
            raise HilError(
                f"the board at {self.uri} has {found} of the {model.channels} channels that "
                f"{self.station.kit} needs. {mend}"
            )

    def _rx_gain_range(self) -> tuple[float, float]:
        attributes = self.sdr._ctrl.find_channel("voltage0", False).attrs
        if "hardwaregain_available" not in attributes:
            return self.station.transceiver.rx_gain_db
        low, _, high = attributes["hardwaregain_available"].value.strip("[]").split()
        return float(low), float(high)

    def _stamp(self) -> str:
        """A number kept in a muted DDS tone, renewed at each retune and lost at power-off.

        It lets a later process tell whether a calibration's chain offsets still hold.
        """
        tone = self.sdr._txdac.find_channel("altvoltage1", True).attrs
        if self._retuned or abs(int(tone["phase"].value) - STAMP_PHASE) > 100:
            tone["frequency"].value = str(secrets.randbelow(int(self.frame.sample_rate / 2)))
            tone["phase"].value = str(STAMP_PHASE)
        return str(tone["frequency"].value)
