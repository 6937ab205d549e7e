"""The progress of a sweep or a calibration: a live map on a terminal, plain lines anywhere else."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hil.config.bench import Bench
from hil.experiment.beam_pair import beam_pair
from hil.phy.arrays import Geometry
from hil.phy.types import Real
from hil.receiver import registry
from hil.receiver.online import Receiver
from hil.report.formatting import ENDS, angles
from hil.report.text.status import Status, bar
from hil.testbed.watcher import Watcher

#: The map's largest size in cells, and the span of its shades in dB.
MAP_CELLS = 32
MAP_RANGE_DB = 20.0
#: From dark to bright, in the 256-colour palette.
_SHADES = (233, 17, 54, 90, 126, 162, 203, 209, 221, 229)


def terminal_watcher(status: Status, runs: int = 1) -> Watcher:
    return LiveWatcher(status, runs) if status.live else PlainWatcher(status, runs)


class PlainWatcher(Watcher):
    """A line for each quarter of a single run, or for each run of a series."""

    def __init__(self, status: Status, runs: int) -> None:
        self._status, self._runs, self._begun = status, runs, 0
        self._title = ""

    def begin(self, bench: Bench, path: Path | None) -> None:
        self._begun += 1
        count = f"Run {self._begun} of {self._runs}" if self._runs > 1 else "Starting"
        self._title = f"{count}: backend {bench.backend}, bench {bench.name}"
        self._title += ", jammer injected" * bench.experiment.injects
        self._status.show(self._title)

    def stage(self, name: str, done: int = 0, total: int = 0) -> None:
        if total and self._runs == 1 and _quarter(done + 1, total):
            self._status.show(f"{name}: {done + 1} of {total}")

    def slot(self, receiver: Receiver) -> None:
        if self._runs == 1 and _quarter(receiver.slots, receiver.plan.slots):
            self._status.show(f"Slot {receiver.slots} of {receiver.plan.slots}")

    def warn(self, text: str) -> None:
        self._status.warn(text)

    def end(self) -> None:
        self._status.end()


class LiveWatcher(PlainWatcher):
    """Redraws in place, with the paper receiver's power map of the slots so far."""

    def stage(self, name: str, done: int = 0, total: int = 0) -> None:
        if not done or self._status.due:
            self._status.show(f"{self._title}\n{name} {bar(done, total) if total else ''}")

    def slot(self, receiver: Receiver) -> None:
        if not self._status.due:
            return
        began, plan = time.monotonic(), receiver.plan
        estimate = registry.estimate("paper", plan, receiver.observation(doubts=False))
        best = angles(beam_pair(plan, estimate.cell)) if estimate.cell else "none yet"
        self._status.show(
            f"{self._title}\nSlot {bar(receiver.slots, plan.slots)}\nBest beam (paper): {best}\n"
            + live_map(estimate.power, (plan.tx_array, plan.rx_array)),
            # A large fit must not slow the sweep by more than a tenth.
            hold_s=min(10 * (time.monotonic() - began), 3.0),
        )


def live_map(power: Real, arrays: Sequence[Geometry]) -> str:
    """With a planar array, each end has its own map, of its best power over the other's cells."""
    if not any(array.planar for array in arrays):
        return f"Arrival across, departure down, both from -90 deg\n{heat_map(power)}"
    return "\n".join(
        f"{ENDS[side]}: azimuth to the right{', elevation up' * array.planar}\n"
        + heat_map(power.max(axis=1 - side).reshape(array.shape)[::-1])
        for side, array in enumerate(arrays)
        if array.antennas > 1
    )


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
