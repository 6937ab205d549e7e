"""Progress on standard error: a live map on a terminal, plain lines anywhere else."""

import sys
import time
from pathlib import Path

import numpy as np

from hil.config.bench import Bench
from hil.phy.arrays import cell_angle_deg
from hil.phy.types import Real
from hil.receiver import registry
from hil.receiver.online import Receiver
from hil.report.terminal import Printer
from hil.testbed.watcher import Watcher

#: The map's largest size in cells, and the span of its shades in dB.
MAP_CELLS = 32
MAP_RANGE_DB = 20.0
_REDRAW_S = 0.2
#: From dark to bright, in the 256-colour palette.
_SHADES = (233, 17, 54, 90, 126, 162, 203, 209, 221, 229)


def terminal_watcher(printer: Printer, runs: int = 1) -> Watcher:
    from rich.console import Console

    console = Console(stderr=True)
    live = console.is_terminal and not console.is_dumb_terminal
    return LiveWatcher(printer, runs) if live else PlainWatcher(printer, runs)


class PlainWatcher(Watcher):
    """A line for each quarter of a single run, or for each run of a series."""

    def __init__(self, printer: Printer, runs: int) -> None:
        self._printer, self._runs, self._begun = printer, runs, 0
        self._title = ""

    def begin(self, bench: Bench, path: Path | None) -> None:
        self._begun += 1
        count = f"Run {self._begun} of {self._runs}" if self._runs > 1 else "Starting"
        self._title = f"{count}: backend {bench.backend}, bench {bench.name}"
        self.show(self._title)

    def stage(self, name: str, done: int = 0, total: int = 0) -> None:
        if total and self._runs == 1 and _quarter(done + 1, total):
            self.show(f"{name}: {done + 1} of {total}")

    def slot(self, receiver: Receiver) -> None:
        if self._runs == 1 and _quarter(receiver.slots, receiver.plan.slots):
            self.show(f"Slot {receiver.slots} of {receiver.plan.slots}")

    def warn(self, text: str) -> None:
        self._printer.warn(text)

    def show(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)


class LiveWatcher(PlainWatcher):
    """Redraws in place, with the paper receiver's power map of the slots so far."""

    def __init__(self, printer: Printer, runs: int) -> None:
        from rich.console import Console
        from rich.live import Live

        super().__init__(printer, runs)
        self._live = Live(
            console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
        )
        self._due = 0.0

    def begin(self, bench: Bench, path: Path | None) -> None:
        self._live.start()
        super().begin(bench, path)

    def stage(self, name: str, done: int = 0, total: int = 0) -> None:
        if not done or time.monotonic() > self._due:
            self.show(f"{self._title}\n{name} {_bar(done, total) if total else ''}")

    def slot(self, receiver: Receiver) -> None:
        began, plan = time.monotonic(), receiver.plan
        if began < self._due:
            return
        estimate = registry.estimate("paper", plan, receiver.observation())
        best = "none yet"
        if estimate.cell:
            sides = zip(
                estimate.cell, plan.grid_shape, (plan.tx_spacing, plan.rx_spacing), strict=True
            )
            angles = zip(("departure", "arrival"), (cell_angle_deg(*s) for s in sides), strict=True)
            best = ", ".join(f"{side} {deg:+.1f} deg" for side, deg in angles if deg is not None)
        self.show(
            f"{self._title}\nSlot {_bar(receiver.slots, plan.slots)}\nBest beam (paper): {best}\n"
            f"Arrival across, departure down, both from -90 deg\n{heat_map(estimate.power)}"
        )
        # A large fit must not slow the sweep by more than a tenth.
        self._due = max(self._due, began + min(10 * (time.monotonic() - began), 3.0))

    def end(self) -> None:
        self._live.stop()

    def show(self, text: str) -> None:
        from rich.text import Text

        self._live.update(Text.from_ansi(text), refresh=True)
        self._due = time.monotonic() + _REDRAW_S


def heat_map(power: Real) -> str:
    """Half-block characters in ANSI colours, two rows of cells to a line."""
    for axis, cells in enumerate(power.shape):
        power = np.maximum.reduceat(power, range(0, cells, -(-cells // MAP_CELLS)), axis=axis)
    decibels = 10 * np.log10(power / (power.max() or 1.0) + 1e-9)
    steps = np.clip(1 + decibels / MAP_RANGE_DB, 0, 1) * (len(_SHADES) - 1)
    zoom = max(1, MAP_CELLS // 2 // max(power.shape))
    shades = np.take(_SHADES, np.rint(steps).astype(int)).repeat(zoom, 0).repeat(zoom, 1)
    rows = [*shades, shades[-1]]
    return "\n".join(
        "".join(f"\x1b[38;5;{top};48;5;{bottom}m\u2580" for top, bottom in zip(*pair, strict=True))
        + "\x1b[0m"
        for pair in zip(rows[::2], rows[1::2], strict=False)
    )


def _quarter(done: int, total: int) -> bool:
    return 4 * done // total > 4 * (done - 1) // total


def _bar(done: int, total: int) -> str:
    return f"[{'#' * (24 * done // total):24}] {done} of {total}"
