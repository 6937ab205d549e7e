"""Where the captures of a SigMF recording say that its stream of samples is not continuous."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from hil.recording.sigmf.dataset import Dataset

#: The resolution of Python's datetime.
_TIME_DIGITS = 6
#: The largest relative error between the sample clock and the clock of the timestamps.
_CLOCK_ERROR = 1e-4


@dataclass(frozen=True)
class Break:
    meta: Path
    #: The first sample after it, counted from the first capture's.
    sample: int
    #: The capture's key that shows the break, and how its value changes there.
    key: str
    change: str


def breaks(dataset: Dataset, sample_rate: float) -> Iterator[Break]:
    """Each key is compared with the last capture that gave it."""
    first = dataset.captures[0]
    skipped = 0 if first.global_index is None else first.global_index - first.sample_start
    frequency, timed = None, None
    for sample, capture in zip(dataset.starts, dataset.captures, strict=True):
        if capture.global_index is not None:
            if jump := capture.global_index - capture.sample_start - skipped:
                yield Break(dataset.meta, sample, "core:global_index", f"jumps by {jump:,}")
            skipped += jump
        if capture.frequency is not None:
            if frequency is not None and abs(step := capture.frequency - frequency) >= 1:
                yield Break(dataset.meta, sample, "core:frequency", f"changes by {step:g} Hz")
            frequency = capture.frequency
        if now := _time(capture.datetime):
            # A count of the samples is better evidence than a time.
            if timed and capture.global_index is None:
                since, moment, unit = timed
                lasts = (sample - since) / sample_rate
                late = (now[0] - moment).total_seconds() - lasts
                if abs(late) > max(unit, now[1]) + _CLOCK_ERROR * lasts:
                    yield Break(dataset.meta, sample, "core:datetime", f"jumps by {late:.3g} s")
            timed = sample, *now


def _time(text: str | None) -> tuple[datetime, float] | None:
    """The moment, and the unit of its last digit in seconds."""
    try:
        moment = datetime.fromisoformat((text or "").upper())
    except ValueError:
        return None
    digits = len("".join(re.findall(r"[.,](\d+)", text or "")))
    return moment.replace(tzinfo=moment.tzinfo or UTC), 10.0 ** -min(digits, _TIME_DIGITS)
