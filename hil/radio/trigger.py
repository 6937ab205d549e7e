"""Start buffers on the bench's shared trigger, and leave a board as other software expects it."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING, Any

from hil.config.station import Station
from hil.errors import HilError
from hil.radio import libiio, tdd
from hil.radio.protocol import RadioError

if TYPE_CHECKING:  # The watchdog imports this module, and starts faster without NumPy.
    from hil.phy.frame import Frame

_PULSE_TICKS = 10
#: On a Pluto, output 1 lets a capture start while it is high, and output 2 does so for a transmit
#: buffer. With this engine (firmware 0.38), a high output 2 resets the transmit path instead.
_TX_RESET_VERSION = "2.00.a"


class Trigger:
    """One way in which a board's buffers wait for the trigger."""

    #: Whether it must be left running while a radio is closed and opened again for a retry.
    RUNS_THROUGH_RETRY = False

    def __init__(
        self, context: Any, station: Station, frame: Frame, uri: str, timeout_s: float
    ) -> None:
        self._context, self._station, self._frame = context, station, frame
        self._uri, self._timeout_s = uri, timeout_s

    def prepare(self) -> None:
        """Set the board up, or refuse an FPGA image that cannot trigger."""
        raise NotImplementedError

    def arm(self) -> None:
        """Make the next buffer start on the trigger."""
        raise NotImplementedError

    @staticmethod
    def release(context: Any, station: Station) -> None:
        """Let buffers run free, as after boot, whichever program made them wait."""
        raise NotImplementedError


class TddTrigger(Trigger):
    """An AD936x board's TDD engine: one pulse starts it, and it then marks every period."""

    RUNS_THROUGH_RETRY = True  # The pulse does not come a second time.

    def prepare(self) -> None:
        if not (engine := tdd.engine_of(self._context)):
            raise HilError(
                f"the board at {self._uri} has no TDD engine, which triggered timing needs. Load "
                "firmware that has one (0.38 or later on a Pluto), or use --timing free."
            )
        self._engine, sample_ms = engine, 1e3 / self._frame.sample_rate
        levels = _boot_levels(engine)
        wanted = tdd.resting(levels) | {
            (None, "sync_external"): 1,
            # A later pulse then realigns an engine that an earlier run left counting.
            (None, "sync_reset"): 1,
            (None, "frame_length_ms"): self._frame.period * sample_ms,
        }
        # Both outputs are high for the first ticks of a frame. They keep their boot polarities, so
        # that even a killed run leaves a board that can send and capture.
        for output in (1, 2):
            wanted[output, "on_raw" if levels[output] else "off_raw"] = _PULSE_TICKS
            wanted[output, "enable"] = 1
        _gate_trigger_pin(self._context, is_open=True)
        found = {(n, key): float(engine.attribute(key, n).value) for n, key in wanted}
        kept = all(abs(found[key] - wanted[key]) < sample_ms / 4 for key in wanted)
        # After a failed transfer the radio is opened again, but the pulse does not come again.
        if not (kept and engine.attribute("enable").value == "1"):
            engine.start(wanted)
        if engine.attribute("sync_external").value != "1":
            raise HilError(
                f"the TDD engine of the board at {self._uri} has no sync input. Load an FPGA image "
                "built with SYNC_EXTERNAL, or use --timing free."
            )

    def arm(self) -> None:
        state = self._engine.attribute("state")
        if state.value == tdd.IDLE:  # Buffers would start at once, and so anywhere in the period.
            raise HilError(
                f"the TDD engine of the board at {self._uri} was stopped, by `hil stop`, the "
                "watchdog or another program. Resume the run, with a new trigger pulse."
            )
        if not tdd.wait_until(self._timeout_s, lambda: state.value == tdd.RUNNING):
            raise RadioError(
                f"no trigger pulse has reached the board at {self._uri}. Send one to all the "
                "boards once they are open, or use --timing free."
            )

    @staticmethod
    def release(context: Any, station: Station) -> None:
        if engine := tdd.engine_of(context):
            engine.rest(_boot_levels(engine))
            _gate_trigger_pin(context, is_open=False)


class SyncInputTrigger(Trigger):
    """The sync input of a converter's FPGA core, which holds one buffer until the next pulse."""

    @property
    def _core(self) -> str:
        model = self._station.transceiver
        return model.dacs[0] if self._station.transmits else model.adc

    def prepare(self) -> None:
        if not _has_sync_input(self._context, self._core):
            raise HilError(
                f"the FPGA image of the board at {self._uri} has no sync input for {self._core}: "
                "its sync_start_enable_available does not list disarm. Load an image built with "
                "EXT_SYNC, or use --timing free."
            )

    def arm(self) -> None:
        libiio.attribute(self._context, self._core, "sync_start_enable").value = "arm"

    @staticmethod
    def release(context: Any, station: Station) -> None:
        for core in (station.transceiver.adc, station.transceiver.dacs[0]):
            if _has_sync_input(context, core):
                libiio.attribute(context, core, "sync_start_enable").value = "disarm"


def _boot_levels(engine: tdd.Engine) -> tuple[int, ...]:
    """The output levels at which a Pluto can both send and capture."""
    return 0, 1, int(engine.attribute("version").value != _TX_RESET_VERSION)


def _gate_trigger_pin(context: Any, is_open: bool) -> None:
    """A Pluto ANDs its trigger pin with this line. Other boards have no such gate."""
    with contextlib.suppress(libiio.Lacking):
        libiio.set_gpio(context, "PHASER_ENABLE", int(is_open))


def _has_sync_input(context: Any, core: str) -> bool:
    """Every image accepts "arm". Only one that has a sync input also lists "disarm"."""
    offered = libiio.device(context, core).attrs.get("sync_start_enable_available")
    return offered is not None and "disarm" in offered.value.split()
