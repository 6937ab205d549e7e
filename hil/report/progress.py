"""The progress of a Monte Carlo job on standard error: a bar on a terminal, lines elsewhere."""

import sys
import time

from hil.montecarlo.run import RESUMING
from hil.testbed.watcher import Watcher

_REDRAW_S = 0.2
_LINE_S = 10.0
_BAR = 20


class Progress(Watcher):
    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._start: tuple[float, int] | None = None
        self._due, self._width = 0.0, 0
        self._warned: set[str] = set()

    def stage(self, name: str, done: int = 0, total: int = 0) -> None:
        now = time.monotonic()
        if name == RESUMING:
            self._say(f"Resuming: an earlier run finished {done:,} of {total:,} alignments.")
        elif now >= self._due or done == total:
            self._start = began, before = self._start or (now, done)
            text = f"{done:,} of {total:,} alignments"
            if before < done < total:
                left = (now - began) * (total - done) / (done - before)
                text += f", {left:.0f} s left" if left < 100 else f", {left / 60:.0f} min left"
            self._due = now + (_REDRAW_S if self._live else _LINE_S)
            if self._live:
                self._draw(f"[{'#' * (_BAR * done // total):{_BAR}}] {text}")
            else:
                self._say(f"{name}: {text}")

    def warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._say(f"Warning: {text}")

    def end(self) -> None:
        if self._width:
            self._draw("")

    def _say(self, text: str) -> None:
        self.end()
        print(text, file=sys.stderr, flush=True)

    def _draw(self, text: str) -> None:
        print(f"\r{text:{self._width}}\r", end="", file=sys.stderr, flush=True)
        self._width = len(text)
