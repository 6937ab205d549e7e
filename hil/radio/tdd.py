"""ADI's TDD engine. Its outputs gate the DMAs, and on the X-band platform switch the T/R lines."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from hil.radio import libiio

#: The engine under both of its names. An older core also has the second, but `en` for `enable`.
NAMES = ("iio-axi-tdd-0", "axi-core-tdd")
IDLE, RUNNING = "0", "3"
#: A disabled engine finishes its frame first, which lasts at most half of this time.
_STOPPING_S = 0.5

#: Values by output (None for the engine itself) and attribute.
Settings = dict[tuple[int | None, str], float]


class Engine:
    def __init__(self, context: Any, name: str) -> None:
        self._context, self._name = context, name

    def attribute(self, key: str, output: int | None = None) -> Any:
        channel = "" if output is None else f"channel{output}"
        return libiio.attribute(self._context, self._name, key, channel)

    def start(self, settings: Settings) -> None:
        """Disable it first: an enabled engine silently ignores new settings."""
        enable, state = self.attribute("enable"), self.attribute("state")
        enable.value = "0"
        wait_until(_STOPPING_S, lambda: state.value == IDLE)
        for (output, key), value in settings.items():
            self.attribute(key, output).value = (
                f"{value:.6f}" if key.endswith("_ms") else f"{value:d}"
            )
        enable.value = "1"

    def rest(self, levels: Sequence[int]) -> None:
        """Leave it stopped, with each output that it has at the given level.

        An output takes its polarity only while the engine is enabled, so enable it once. No
        register shows the present levels, so this is done every time.
        """
        outputs = len(libiio.device(self._context, self._name).channels)
        self.start(resting(levels[:outputs]))
        self.attribute("enable").value = "0"


def engine_of(context: Any) -> Engine | None:
    found = ((name, context.find_device(name)) for name in NAMES)
    return next((Engine(context, name) for name, it in found if it and "enable" in it.attrs), None)


def resting(levels: Sequence[int]) -> Settings:
    """No frames, and each output steady at its level."""
    keys = "sync_external sync_internal sync_reset burst_count startup_delay_ms frame_length_ms"
    settings: Settings = {(None, key): 0 for key in keys.split()}
    for output, level in enumerate(levels):
        settings |= {(output, key): 0 for key in ("enable", "on_raw", "off_raw")}
        settings[output, "polarity"] = level
    return settings


def wait_until(seconds: float, condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True
