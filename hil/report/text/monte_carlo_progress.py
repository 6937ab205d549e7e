"""The progress of a Monte Carlo job, with an estimate of the time left."""

import time

from hil.montecarlo.run import RESUMING
from hil.report.text.status import Status, bar
from hil.testbed.watcher import Watcher

#: The time between two lines of a log.
_LINE_S = 10.0


class Progress(Status, Watcher):
    def __init__(self) -> None:
        super().__init__()
        #: When this run began, and how many alignments an earlier one had done.
        self._start: tuple[float, int] | None = None

    def stage(self, name: str, done: int = 0, total: int = 0) -> None:
        if name == RESUMING:
            self.say(f"Resuming: an earlier run finished {done:,} of {total:,} alignments.")
        elif self.due or done == total:
            left = self._time_left(done, total)
            if self.live:
                self.show(f"{bar(done, total)} alignments{left}")
            else:
                self.show(f"{name}: {done:,} of {total:,} alignments{left}", _LINE_S)

    def _time_left(self, done: int, total: int) -> str:
        now = time.monotonic()
        self._start = began, before = self._start or (now, done)
        if not before < done < total:
            return ""
        left = (now - began) * (total - done) / (done - before)
        return f", {left:.0f} s left" if left < 100 else f", {left / 60:.0f} min left"
