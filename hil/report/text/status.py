"""Standard error, where every command puts its progress and its warnings."""

import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.live import Live

_REDRAW_S = 0.2
_BAR_WIDTH = 24


def bar(done: int, total: int) -> str:
    return f"[{'#' * (_BAR_WIDTH * done // total):{_BAR_WIDTH}}] {done:,} of {total:,}"


class Status:
    """Progress is redrawn in place on a terminal, and printed as plain lines anywhere else."""

    def __init__(self) -> None:
        self._display = _live_display()
        self._warned: set[str] = set()
        self._redraw_at = 0.0

    @property
    def live(self) -> bool:
        return self._display is not None

    @property
    def due(self) -> bool:
        """Whether it is time to redraw the progress."""
        return time.monotonic() >= self._redraw_at

    def say(self, text: str) -> None:
        """A line that stays, above any progress."""
        print(text, file=sys.stderr, flush=True)

    def warn(self, text: str) -> None:
        """Each warning is given once, however many runs repeat it."""
        if text not in self._warned:
            self._warned.add(text)
            self.say(f"Warning: {text}")

    def show(self, progress: str, hold_s: float = 0.0) -> None:
        """The next redraw is `due` after `hold_s`, and no sooner than _REDRAW_S."""
        if self._display is None:
            self.say(progress)
        else:
            from rich.text import Text

            self._display.start()
            self._display.update(Text.from_ansi(progress), refresh=True)
        self._redraw_at = time.monotonic() + max(hold_s, _REDRAW_S)

    def end(self) -> None:
        if self._display is not None:
            self._display.stop()


def _live_display() -> "Live | None":
    if not sys.stderr.isatty():
        return None
    from rich.console import Console
    from rich.live import Live

    console = Console(stderr=True)
    if not console.is_terminal or console.is_dumb_terminal:
        return None
    return Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False)
