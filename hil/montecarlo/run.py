"""Run a job: read its journal, give the remaining tasks to workers, and add up the tallies."""

import contextlib
from collections.abc import Iterator

import msgspec

from hil.errors import InputError
from hil.montecarlo.cluster import check_address, run_on_cluster
from hil.montecarlo.job import Counts, Job
from hil.montecarlo.journal import Journal
from hil.montecarlo.point import Point
from hil.montecarlo.tally import Tally
from hil.montecarlo.workers import MAX_WORKERS, cores, run_locally
from hil.testbed.watcher import Watcher

#: The stages that are reported to a watcher. Both count alignments.
RESUMING, SIMULATING = "Resuming", "Simulating"


@contextlib.contextmanager
def measured(
    job: Job, workers: int | None, scheduler: str | None, watcher: Watcher
) -> Iterator[dict[Point, Tally]]:
    """Every point's tally. The journal is kept until the block ends well, so save them in it."""
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers: {workers} cannot be. Use 1 to {MAX_WORKERS}.")
    if scheduler is not None:
        check_address(scheduler)
        if workers is not None:
            raise InputError("--scheduler uses the cluster's workers. Leave out --workers.")
        if job.obstacle:
            raise InputError(
                f"--scheduler: {job.obstacle} Put it in a file, and give FILE.py:NAME."
            )
    elif job.obstacle and workers != 1:
        watcher.warn(f"{job.obstacle} It runs on one core. As FILE.py:NAME it would use them all.")
        workers = 1
    tallies, todo = dict.fromkeys(job.points, Tally()), set(range(len(job.tasks)))
    done = 0

    def count(index: int, counts: Counts) -> None:
        nonlocal done
        if index in todo:
            todo.remove(index)
            task = job.tasks[index]
            done += task.count * len(task.points)
            for point, values in zip(task.points, counts, strict=True):
                tallies[point] = tallies[point].plus(msgspec.convert(values, Tally), task.first)

    with contextlib.closing(Journal(job.digest, watcher.warn)) as journal:
        for entry in journal.read():
            count(*entry)
        if done:
            watcher.stage(RESUMING, done, job.alignments)
        if scheduler is None:
            results = run_locally(job, sorted(todo), workers or cores(), watcher.warn)
        else:
            results = run_on_cluster(job, sorted(todo), scheduler, watcher.warn)
        try:
            watcher.stage(SIMULATING, done, job.alignments)
            for entry in results:
                journal.add(*entry)
                count(*entry)
                watcher.stage(SIMULATING, done, job.alignments)
        finally:
            results.close()
            watcher.end()
        yield tallies
        journal.close(finished=True)
