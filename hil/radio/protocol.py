"""The one interface between a node and its radio."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, Protocol

from hil.config.schema import Table
from hil.errors import HilError

if TYPE_CHECKING:  # The watchdog imports this module, and starts faster without NumPy.
    from hil.config.station import Station
    from hil.phy.frame import Frame
    from hil.phy.types import IQ, Whole

#: Emulated boards have this in their model, so that their results cannot pass for measurements.
EMULATOR_MODEL = "hil emulator"
#: "unknown" where the chip has no self-test that radiates nothing.
DmaVerdict = Literal["works", "dead", "unknown"]


class RadioError(HilError):
    """A transfer failed. Trying again may work."""


class RadioInfo(Table, frozen=True, kw_only=True):
    """What an open radio reports about itself."""

    kit: str
    model: str = ""
    serial: str = ""
    firmware: str = ""
    rx_gain_db: tuple[float, float]
    #: On a board with two chips, a stamp that changes whenever the phase between them may have.
    tuning: str = ""
    #: The oscillator of its converter, if hil drives one.
    oscillator: str = ""
    warnings: tuple[str, ...] = ()


class Radio(Protocol):
    """A transceiver and its array, in one role. Samples have no timestamps, only an order."""

    def open(self) -> RadioInfo:
        """Connect, mute and tune."""

    def steer(self, codes: Whole) -> None:
        """Set the analogue weights (see hil.phy.elements). They are in force on return."""

    def transmit(self, samples: IQ, gain_db: float) -> None:
        """Loop samples [chain, sample, 2] until the next `transmit` or `mute`."""

    def capture(self, count: int, gain_db: float) -> IQ:
        """Samples [chain, count, 2], all taken after this call began."""

    def test_dma(self) -> DmaVerdict:
        """Mute, and find out by the chip's self-tests whether this role's DMA moves samples."""

    def stop_mark(self) -> str:
        """A value that changes whenever `hil stop` silences the radio, from any host."""

    def mute(self) -> None:
        """Stop everything that radiates."""

    def close(self) -> None:
        """Disconnect. It never raises."""


class RadioMaker(Protocol):
    def __call__(self, it: Station, frame: Frame, timeout_s: float, /) -> Radio:
        """A radio that is not open yet. A transfer may take `timeout_s`."""
