"""A Radio made of pyadi-iio drivers. It cannot tell a board from the emulator."""

import contextlib
import gc
from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from hil.config.addresses import radio_uris
from hil.config.station import Station
from hil.errors import HilError
from hil.phy.elements import OFF, PHASE_CODES
from hil.phy.frame import Frame
from hil.phy.types import IQ, Whole
from hil.radio import buffers, self_test
from hil.radio.adar1000 import ElementWeight
from hil.radio.families import array_driver, transceiver_driver
from hil.radio.libiio import translated
from hil.radio.lock import exclusive
from hil.radio.mute import leave_free_running, silence
from hil.radio.oscillator import oscillator_of
from hil.radio.protocol import DmaVerdict, RadioError, RadioInfo


class HardwareRadio:
    """A transceiver, with any ADAR1000 board and converter in front of it."""

    def __init__(self, it: Station, frame: Frame, timeout_s: float = 5.0) -> None:
        self._station, self._frame, self._timeout_s = it, frame, timeout_s
        uris = radio_uris(it)
        self.transceiver = transceiver_driver(it, uris[0])
        self.array = array_driver(it, uris[-1])
        self.oscillator = oscillator_of(it)
        #: In the order in which they are muted.
        self._parts = [part for part in (self.transceiver, self.array, self.oscillator) if part]
        #: The stop mark's attribute. It is read before every burst, and slow to look up.
        self._mark: Any = None
        self._lock = contextlib.ExitStack()
        #: Whether this radio may have set the board to wait for a trigger.
        self._triggered = False
        #: Whether the last transfer failed in a way that is tried again, on a newly opened radio.
        self._retrying = False

    def open(self) -> RadioInfo:
        # The base station's lock keeps other commands off a shared radio.
        side = "" if self._station.owns_transmitter else " (its receiver)"
        self._lock.enter_context(exclusive(self.transceiver.uri + side))
        self._triggered = not self._frame.free
        try:
            # Opening a transceiver can start tones, so mute the oscillator and the array first.
            if self.oscillator:
                self.oscillator.open()
            if self.array:
                with self._using(self.array.uri):
                    self.array.open(self._frame, self._timeout_s)
            with self._using(self.transceiver.uri):
                info = self.transceiver.open(self._frame, self._timeout_s)
        except BaseException:
            with contextlib.suppress(RadioError):
                silence(self._station, keep_trigger=True)
            raise
        return replace(info, oscillator=self.oscillator.title) if self.oscillator else info

    def steer(self, codes: Whole) -> None:
        if self.array:
            weights = [
                ElementWeight(gain == OFF, max(gain, 0), phase * 360 / PHASE_CODES)
                for gain, phase in codes.tolist()
            ]
            with self._using(self.array.uri):
                self.array.steer(weights)

    def transmit(self, samples: IQ, gain_db: float) -> None:
        if self.oscillator:
            self.oscillator.run()
        with self._using(self.transceiver.uri):
            buffers.transmit(self.transceiver, samples, gain_db)
        if self.array:
            with self._using(self.array.uri):
                self.array.unmute()

    def capture(self, count: int, gain_db: float) -> IQ:
        if self.oscillator:
            self.oscillator.run()
        with self._using(self.transceiver.uri):
            return buffers.capture(self.transceiver, count, gain_db)

    def test_dma(self) -> DmaVerdict:
        test = self_test.transmit_dma if self._station.transmits else self_test.receive_dma
        self.mute()
        try:
            with self._using(self.transceiver.uri):
                return test(self.transceiver)
        finally:
            self.mute()

    def stop_mark(self) -> str:
        with self._using(self.transceiver.uri):
            self._mark = self._mark or self.transceiver.stop_mark(self.transceiver.sdr.ctx)
            return str(self._mark.value)

    def mute(self) -> None:
        failed = False
        for part in self._parts:
            try:
                with translated(self.transceiver.uri, self._station.kit):
                    part.mute()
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
        for part in self._parts:
            part.close()
        if self._triggered and not (self._retrying and self.transceiver.TRIGGER.RUNS_THROUGH_RETRY):
            leave_free_running(self.transceiver)
        self._triggered = False
        self._lock.close()
        gc.collect()  # libiio disconnects only when its objects, which form cycles, are freed.

    @contextlib.contextmanager
    def _using(self, uri: str) -> Iterator[None]:
        self._retrying = False
        try:
            with translated(uri, self._station.kit):
                yield
        except RadioError:
            self._retrying = True
            raise
