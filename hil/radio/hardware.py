"""A Radio made of pyadi-iio drivers. It cannot tell a board from the emulator."""

import contextlib
import gc

from hil.config.addresses import radio_uris
from hil.config.bench import Bench
from hil.config.roles import Role
from hil.config.station import station
from hil.phy.setup import resolve
from hil.phy.types import IQ, Whole
from hil.radio.ad936x import Ad936x
from hil.radio.adar1000 import Adar1000Array
from hil.radio.adrv9002 import Adrv9002
from hil.radio.adrv9009 import Adrv9009
from hil.radio.libiio import translated
from hil.radio.lock import exclusive
from hil.radio.mute import silence
from hil.radio.phaser import Phaser
from hil.radio.protocol import RadioError, RadioInfo

TRANSCEIVERS = {"ad936x": Ad936x, "adrv9009": Adrv9009, "adrv9002": Adrv9002}
FRONTENDS = {"phaser": Phaser, "adar1000": Adar1000Array}


class HardwareRadio:
    """A transceiver, with any ADAR1000 board in front of it."""

    def __init__(self, bench: Bench, role: Role) -> None:
        it, frame = station(bench, role), resolve(bench).frame
        self._station, self._uris = it, radio_uris(bench, role)
        # A transfer must time out well before the coordinator gives up on the node.
        self._timeout_s = min(5.0, bench.control.timeout_s / 4)
        self.transceiver = TRANSCEIVERS[it.transceiver.family](it, frame, self._uris[0])
        self.array: Adar1000Array | None = None
        if it.frontend:
            self.array = FRONTENDS[it.frontend.family](it, it.frontend, frame, self._uris[1])

        self._lock = contextlib.ExitStack()

    def open(self) -> RadioInfo:
        self._lock.enter_context(exclusive(self._uris[0]))
        try:
            with translated(self._uris[0]):
                info = self.transceiver.open(self._timeout_s)
            if self.array:
                with translated(self.array.uri):
                    self.array.open(self._timeout_s)
        except BaseException:
            with contextlib.suppress(RadioError):
                silence(self._station, self._uris)
            raise
        return info

    def steer(self, codes: Whole) -> None:
        if self.array:
            with translated(self.array.uri):
                self.array.steer(codes)

    def transmit(self, samples: IQ, gain_db: float) -> None:
        with translated(self._uris[0]):
            self.transceiver.transmit(samples, gain_db)
        if self.array:
            with translated(self.array.uri):
                self.array.unmute()

    def capture(self, count: int, gain_db: float) -> IQ:
        with translated(self._uris[0]):
            return self.transceiver.capture(count, gain_db)

    def mute(self) -> None:
        failed = False
        for part in (self.transceiver, self.array) if self.array else (self.transceiver,):
            try:
                with translated(part.uri):
                    part.mute()
            except RadioError:
                failed = True
        if failed:
            silence(self._station, self._uris)  # The old connection may be what broke.

    def close(self) -> None:
        self.transceiver.close()
        if self.array:
            self.array.close()
        self._lock.close()
        gc.collect()  # libiio's binding hangs up only when its objects, which form cycles, die.
