"""One capture whose channels lie in one SigMF recording, or in one for each chain."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.recording.sigmf.dataset import Dataset


@dataclass(frozen=True)
class Stretch:
    """Samples of every chain, counted from the start of one of the SigMF captures."""

    capture: int
    first: int
    samples: int


@dataclass(frozen=True)
class Chains:
    #: What the user named, or the first of several.
    source: Path
    #: In the order of their channels.
    datasets: list[Dataset]
    warnings: list[str]

    def __post_init__(self) -> None:
        first = self.datasets[0]
        for index, each in enumerate(self.datasets[1:], 1):
            if any(os.path.samefile(each.data, other.data) for other in self.datasets[:index]):
                raise InputError(f"{each.data} is given twice. Name one file for each chain.")
            for what, one, other in (
                ("datatype", first.dtype.name, each.dtype.name),
                ("sample rate", self.sample_rate, each.about.sample_rate or self.sample_rate),
            ):
                if one != other:
                    raise InputError(
                        f"{first.meta} and {each.meta} differ in their {what} ({one} and {other}), "
                        "so they are not chains of one capture. Name only those that are."
                    )

    def __str__(self) -> str:
        names = ", ".join(each.meta.name for each in self.datasets)
        return f"{self.source} ({names})" if len(self.datasets) > 1 else str(self.source)

    @property
    def channels(self) -> int:
        return sum(each.about.num_channels for each in self.datasets)

    @property
    def sample_rate(self) -> float | None:
        return next(filter(None, (each.about.sample_rate for each in self.datasets)), None)

    def totals(self) -> list[int]:
        """The samples of each recording, in all its captures."""
        return [each.starts[-1] + each.extents[-1].samples for each in self.datasets]

    def read(self, stretch: Stretch) -> np.ndarray:
        """[channel, sample, 2], in the files' own type."""
        return np.concatenate(
            [
                each.read_range(each.starts[stretch.capture] + stretch.first, stretch.samples)
                for each in self.datasets
            ]
        )
