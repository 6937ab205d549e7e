"""A Radio made of pyadi-iio drivers. It cannot tell a board from the emulator."""

import contextlib
import gc
from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from hil.config.addresses import radio_uris
from hil.config.station import Station
from hil.errors import HilError
from hil.phy.frame import Frame
from hil.phy.types import IQ, Whole
from hil.radio.ad936x import Ad936x
from hil.radio.ad9081 import Ad9081
from hil.radio.adar1000 import Adar1000Array
from hil.radio.adrv9002 import Adrv9002
from hil.radio.adrv9009 import Adrv9009
from hil.radio.libiio import translated
from hil.radio.lock import exclusive
from hil.radio.mute import leave_free_running, silence, stop_mark
from hil.radio.oscillator import oscillator_of
from hil.radio.phaser import Phaser
from hil.radio.protocol import DmaVerdict, RadioError, RadioInfo
from hil.radio.x_band import XBandArray

TRANSCEIVERS = {"ad936x": Ad936x, "adrv9009": Adrv9009, "adrv9002": Adrv9002, "ad9081": Ad9081}
FRONTENDS = {"phaser": Phaser, "adar1000": Adar1000Array, "x-band": XBandArray}


class HardwareRadio:
    """A transceiver, with any ADAR1000 board and converter in front of it."""

    def __init__(self, it: Station, frame: Frame, timeout_s: float = 5.0) -> None:
        self._station, self._uris, self._timeout_s = it, radio_uris(it), timeout_s
        self.transceiver = TRANSCEIVERS[it.transceiver.family](it, frame, self._uris[0])
        self.array: Adar1000Array | None = None
        if it.frontend:
            self.array = FRONTENDS[it.frontend.family](it, it.frontend, frame, self._uris[1])
        self.oscillator = oscillator_of(it)
        #: Read before every burst, and slow to look up.
        self._mark: Any = None
        self._lock = contextlib.ExitStack()
        #: Whether this radio may have set the board to wait for a trigger.
        self._triggered = False
        #: Whether the last transfer failed in a way that is tried again, on a newly opened radio.
        self._retrying = False

    def open(self) -> RadioInfo:
        # The base station's lock keeps other commands off a shared radio.
        side = "" if self._station.owns_transmitter else " (its receiver)"
        self._lock.enter_context(exclusive(self._uris[0] + side))
        self._triggered = not self.transceiver.frame.free
        try:
            # Opening a transceiver can start tones, so all that lies behind it goes off first.
            if self.oscillator:
                self.oscillator.open()
            if self.array:
                with self._using(self.array.uri):
                    self.array.open(self._timeout_s)
            with self._using(self._uris[0]):
                info = self.transceiver.open(self._timeout_s)
        except BaseException:
            with contextlib.suppress(RadioError):
                silence(self._station, keep_trigger=True)
            raise
        return replace(info, oscillator=self.oscillator.title) if self.oscillator else info

    def steer(self, codes: Whole) -> None:
        if self.array:
            with self._using(self.array.uri):
                self.array.steer(codes)

    def transmit(self, samples: IQ, gain_db: float) -> None:
        if self.oscillator:
            self.oscillator.run()
        with self._using(self._uris[0]):
            self.transceiver.transmit(samples, gain_db)
        if self.array:
            with self._using(self.array.uri):
                self.array.unmute()

    def capture(self, count: int, gain_db: float) -> IQ:
        if self.oscillator:
            self.oscillator.run()
        with self._using(self._uris[0]):
            return self.transceiver.capture(count, gain_db)

    def test_dma(self) -> DmaVerdict:
        self.mute()
        try:
            with self._using(self._uris[0]):
                return self.transceiver.test_dma()
        finally:
            self.mute()

    def stop_mark(self) -> str:
        with self._using(self._uris[0]):
            self._mark = self._mark or stop_mark(self.transceiver.sdr.ctx, self._station)
            return str(self._mark.value)

    def mute(self) -> None:
        failed = False
        for part in (self.transceiver, self.array) if self.array else (self.transceiver,):
            try:
                with translated(part.uri, self._station.kit):
                    part.mute()
            except HilError:
                failed = True
        try:
            if self.oscillator:
                self.oscillator.mute()
        except HilError:
            failed = True
        if failed:  # The old connection may be what broke.
            try:
                silence(self._station, keep_trigger=True)
            except RadioError:
                self._retrying = True
                raise

    def close(self) -> None:
        self._mark = None
        self.transceiver.close()
        if self.array:
            self.array.close()
        if self.oscillator:
            self.oscillator.close()
        # A TDD engine keeps counting through a retry, because its one pulse has passed.
        counting = self._retrying and self._station.transceiver.family == "ad936x"
        if self._triggered and not counting:
            leave_free_running(self._station, self._uris[0])
        self._triggered = False
        self._lock.close()
        gc.collect()  # libiio's binding hangs up only when its objects, which form cycles, die.

    @contextlib.contextmanager
    def _using(self, uri: str) -> Iterator[None]:
        self._retrying = False
        try:
            with translated(uri, self._station.kit):
                yield
        except RadioError:
            self._retrying = True
            raise
