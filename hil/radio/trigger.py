"""Start buffers on the bench's shared trigger, and leave a board as other software expects it."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

from hil.config.station import Station
from hil.errors import HilError
from hil.radio import libiio
from hil.radio.protocol import RadioError

if TYPE_CHECKING:  # The watchdog imports this module, and starts faster without NumPy.
    from hil.phy.frame import Frame

TDD_ENGINE = "iio-axi-tdd-0"
_IDLE, _RUNNING = "0", "3"
#: A disabled engine finishes its frame first, and the longest period lasts half of this.
_STOPPING_S = 0.5
_PULSE_TICKS = 10

#: Values for the TDD engine, by output (None for the engine itself) and attribute.
_Settings = dict[tuple[int | None, str], float]

#: On a Pluto, output 1 lets a capture start while it is high, and output 2 resets the transmit
#: path while it is high. With these polarities both rest as after boot, and let data through.
_AS_BOOTED: _Settings = {
    **{(None, key): 0 for key in ("sync_external", "sync_internal", "sync_reset", "burst_count")},
    **{(None, key): 0 for key in ("startup_delay_ms", "frame_length_ms")},
    **{(n, key): 0 for n in range(3) for key in ("enable", "polarity", "on_raw", "off_raw")},
    (1, "polarity"): 1,
}


class Trigger(Protocol):
    def prepare(self) -> None:
        """Set the board up, or refuse an FPGA image that cannot trigger."""

    def arm(self) -> None:
        """Make the next buffer start on the trigger."""


class TddTrigger:
    """An AD936x board's TDD engine: one pulse starts it, and it then marks every period."""

    def __init__(self, context: Any, frame: Frame, uri: str, patience_s: float) -> None:
        self._context, self._frame, self._uri, self._patience_s = context, frame, uri, patience_s

    def prepare(self) -> None:
        if self._context.find_device(TDD_ENGINE) is None:
            raise HilError(
                f"the board at {self._uri} has no TDD engine, which triggered timing needs. Load "
                "firmware that has one (0.39 or later on a Pluto), or use --timing free."
            )
        sample_ms = 1e3 / self._frame.sample_rate
        wanted = _AS_BOOTED | {
            (None, "sync_external"): 1,
            # A later pulse then realigns an engine that an earlier run left counting.
            (None, "sync_reset"): 1,
            (None, "frame_length_ms"): self._frame.period * sample_ms,
            # Both outputs are high for the first ticks of a frame. Output 1 gets there from its
            # boot polarity, so that even a killed run leaves a board that can capture.
            (1, "on_raw"): _PULSE_TICKS,
            (2, "off_raw"): _PULSE_TICKS,
            (1, "enable"): 1,
            (2, "enable"): 1,
        }
        found = {key: float(_tdd(self._context, *key).value) for key in wanted}
        kept = all(abs(found[key] - wanted[key]) < sample_ms / 4 for key in wanted)
        # After a failed transfer the radio is opened again, but the pulse does not come again.
        if not (kept and _tdd(self._context, None, "enable").value == "1"):
            _restart(self._context, wanted)
        if _tdd(self._context, None, "sync_external").value != "1":
            raise HilError(
                f"the TDD engine of the board at {self._uri} has no sync input. Load an FPGA image "
                "built with SYNC_EXTERNAL, or use --timing free."
            )

    def arm(self) -> None:
        state = _tdd(self._context, None, "state")
        if state.value == _IDLE:  # Buffers would start at once, and so anywhere in the period.
            raise HilError(
                f"the TDD engine of the board at {self._uri} was stopped, by `hil stop`, the "
                "watchdog or another program. Resume the run, with a new trigger pulse."
            )
        if not _within(self._patience_s, lambda: state.value == _RUNNING):
            raise RadioError(
                f"no trigger pulse has reached the board at {self._uri}. Send one to all the "
                "boards once they are open, or use --timing free."
            )


class SyncInputTrigger:
    """The sync input of a converter's FPGA core, which holds one buffer until the next pulse."""

    def __init__(self, context: Any, station: Station, uri: str) -> None:
        self._context, self._uri = context, uri
        self._core = station.transceiver.dacs[0] if station.transmits else station.transceiver.adc

    def prepare(self) -> None:
        if not _has_sync_input(self._context, self._core):
            raise HilError(
                f"the FPGA image of the board at {self._uri} has no sync input for {self._core}: "
                "its sync_start_enable_available does not list disarm. Load an image built with "
                "EXT_SYNC, or use --timing free."
            )

    def arm(self) -> None:
        libiio.attribute(self._context, self._core, "sync_start_enable").value = "arm"


def trigger_for(context: Any, station: Station, frame: Frame, uri: str, wait_s: float) -> Trigger:
    if station.transceiver.family == "ad936x":
        return TddTrigger(context, frame, uri, wait_s)
    return SyncInputTrigger(context, station, uri)


def release_trigger(context: Any, station: Station) -> None:
    """Let buffers run free, as after boot, whichever program made them wait."""
    model = station.transceiver
    if model.family != "ad936x":
        for core in (model.adc, model.dacs[0]):
            if _has_sync_input(context, core):
                libiio.attribute(context, core, "sync_start_enable").value = "disarm"
    elif context.find_device(TDD_ENGINE) is not None:
        # Where the outputs rest cannot be read. It can only have changed if the engine was used.
        signs = [(None, "frame_length_ms"), *((n, "enable") for n in (None, 0, 1, 2))]
        if any(float(_tdd(context, *sign).value) for sign in signs):
            _restart(context, _AS_BOOTED)  # The outputs take new polarities only while enabled.
            _tdd(context, None, "enable").value = "0"


def _has_sync_input(context: Any, core: str) -> bool:
    """Every image accepts "arm". Only one that can obey it also offers to take it back."""
    offered = libiio.device(context, core).attrs.get("sync_start_enable_available")
    return offered is not None and "disarm" in offered.value.split()


def _restart(context: Any, settings: _Settings) -> None:
    """An enabled engine drops settings without a word."""
    enable, state = (_tdd(context, None, key) for key in ("enable", "state"))
    enable.value = "0"
    _within(_STOPPING_S, lambda: state.value == _IDLE)
    for (output, key), value in settings.items():
        _tdd(context, output, key).value = f"{value:.6f}" if key.endswith("_ms") else f"{value:d}"
    enable.value = "1"


def _tdd(context: Any, output: int | None, key: str) -> Any:
    return libiio.attribute(context, TDD_ENGINE, key, "" if output is None else f"channel{output}")


def _within(seconds: float, condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True
