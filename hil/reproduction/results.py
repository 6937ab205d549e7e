"""Run the studies, and look their numbers up."""

import contextlib
import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hil.montecarlo.job import Job
from hil.montecarlo.rate import Rate, rate
from hil.montecarlo.run import measured
from hil.montecarlo.tally import Tally
from hil.reproduction.published import TOLERANCE
from hil.reproduction.studies import Entry, entries
from hil.testbed.watcher import Watcher

#: A simulated jammer cannot read this file, and a fixed key lets anyone repeat the numbers.
PUBLIC_KEY = hashlib.sha256(b"hil reproduce").digest()


@dataclass(frozen=True)
class Result:
    entry: Entry
    tally: Tally

    @property
    def rate(self) -> Rate:
        return rate(self.entry.bench, self.entry.receiver, self.tally, self.entry.keyed)

    @property
    def gap(self) -> float:
        """Our value minus the published one, for an entry that has one."""
        assert self.entry.published is not None
        return round(self.tally.p_ba - self.entry.published, 9)

    @property
    def agrees(self) -> bool:
        return abs(self.gap) <= TOLERANCE


@contextlib.contextmanager
def reproduced(
    trials: int, seed: int, workers: int | None, scheduler: str | None, watcher: Watcher
) -> Iterator[list[Result]]:
    """Every result. Save them inside the `with` block: the job's journal is deleted after it."""
    listed = entries(seed)
    job = Job((entry.point for entry in listed), trials, PUBLIC_KEY)
    with measured(job, workers, scheduler, watcher) as tallies:
        yield [Result(entry, tallies[entry.point]) for entry in listed]


def select(
    results: Sequence[Result], study: str, case: int | None = None, receiver: str | None = None
) -> list[Result]:
    return [
        each
        for each in results
        if each.entry.study == study
        and case in (None, each.entry.bench.experiment.case)
        and receiver in (None, each.entry.receiver)
    ]
