"""A Monte Carlo job, cut into tasks in a way that does not depend on who will run them."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from typing import Any

import msgspec
from msgspec.structs import replace
from threadpoolctl import threadpool_limits

from hil.config.bench import Bench, Experiment
from hil.config.schema import Table
from hil.config.user_code import UserCode, unpack
from hil.errors import HilError, InputError
from hil.memory import keep_freed_memory
from hil.montecarlo.fingerprint import inputs_digest
from hil.montecarlo.point import Point
from hil.montecarlo.trial import run_trials, transmission
from hil.phy.setup import Setup, resolve
from hil.probing.schemes import scheme_named
from hil.sim.scene import draw_scene

MAX_TRIALS = 1_000_000
MAX_ALIGNMENTS = 100_000_000
#: A task has about this many alignments of the paper's size, or under a second of work.
TASK_ALIGNMENTS = 100
_TASK_POINTS = 50
_TASK_TRIALS = 25
#: Past this many, tasks grow instead, so that their list stays small.
_MAX_TASKS = 200_000

#: What a task returns: the fields of each point's Tally.
Counts = list[list[Any]]


class Task(Table, frozen=True, kw_only=True):
    """Trials `first` to `first + count - 1` of points that share a channel."""

    points: tuple[Point, ...]
    first: int
    count: int
    #: The job's `inputs_digest`. A worker whose own differs refuses the task.
    inputs: str
    #: Whether it returns each trial's outcome too.
    per_trial: bool = False


class Job:
    def __init__(
        self,
        points: Iterable[Point],
        trials: int,
        key: bytes | None = None,
        code: Iterable[UserCode] = (),
        per_trial: bool = False,
    ) -> None:
        """Check the job and cut it up. A point that is listed twice is measured once."""
        self.points, self.trials, self.key = tuple(dict.fromkeys(points)), trials, key
        #: The users' code that the points name.
        self.code = tuple(code)
        self.per_trial = per_trial
        if not (isinstance(trials, int) and 1 <= trials <= MAX_TRIALS):
            raise InputError(f"--trials: {trials} cannot be run. Use 1 to {MAX_TRIALS:,}.")
        self.alignments = len(self.points) * trials
        if self.alignments > MAX_ALIGNMENTS:
            raise InputError(
                f"Settings x receivers x trials is {self.alignments:,}, over the limit of "
                f"{MAX_ALIGNMENTS:,}. Use fewer of them."
            )
        by_channel: dict[Bench, list[Point]] = defaultdict(list)
        for each in self.points:
            by_channel[replace(each.bench, experiment=Experiment())].append(each)
        self.tasks: list[Task] = []
        # Only a job with the same digest resumes from this one's journal.
        libraries = [version(name) for name in ("numpy", "numba")]
        asked = [libraries, trials, key, self.points, per_trial]
        digest = hashlib.sha256(msgspec.json.encode(asked))
        digest.update(msgspec.json.encode([(it.noun, it.name, it.digest) for it in self.code]))
        for group in by_channel.values():
            fullest = min((it.bench for it in group), key=lambda it: it.experiment.no_jammer)
            setup = resolve(fullest, self.code)
            # A bad channel or scheme raises its error here, before any worker starts.
            draw_scene(setup)
            for bench in {it.bench.experiment.probing: it.bench for it in group}.values():
                scheme_named(bench.experiment.probing, self.code).beams(resolve(bench, self.code))
            self._cut(group, setup)
        digest.update("".join(dict.fromkeys(it.inputs for it in self.tasks)).encode())
        self.digest = digest.hexdigest()

    @property
    def obstacle(self) -> str:
        """Why the job cannot be sent to workers; empty if it can."""
        return " ".join(each.obstacle for each in self.code if each.obstacle)

    def packed_code(self) -> bytes:
        """The users' code as a line of JSON, which a worker needs once."""
        return msgspec.json.encode([each.packed for each in self.code]) + b"\n"

    def _cut(self, group: list[Point], setup: Setup) -> None:
        """Add tasks for points of one channel. Those that share a sweep are kept together."""
        by_sweep = defaultdict(list)
        for each in group:
            by_sweep[transmission(each)].append(each)
        ordered = [each for same_sweep in by_sweep.values() for each in same_sweep]
        cells = setup.stations["bs"].antennas * setup.stations["ue"].antennas
        for begin in range(0, len(ordered), _TASK_POINTS):
            points = tuple(ordered[begin : begin + _TASK_POINTS])
            size = sum(it.bench.experiment.slots for it in points) / 100 * max(1, cells / 1024)
            step = min(_TASK_TRIALS, int(TASK_ALIGNMENTS / size))
            step = max(step, 1 + self.alignments // (len(points) * _MAX_TASKS))
            step = min(step, 1000)
            inputs = inputs_digest(*(it.bench for it in points))
            self.tasks += [
                Task(
                    points=points,
                    first=at,
                    count=min(step, self.trials - at),
                    inputs=inputs,
                    per_trial=self.per_trial,
                )
                for at in range(0, self.trials, step)
            ]


def perform(task: Task, key: bytes | None, code: Sequence[UserCode] = ()) -> Counts:
    if inputs_digest(*(it.bench for it in task.points)) != task.inputs:
        raise HilError(
            "A worker's hil, channel file or codebook is not the one that the job began with. Give "
            "every worker the same version and file, and run the job again."
        )
    keep_freed_memory()
    tallies = run_trials(task.points, task.first, task.count, key, code, task.per_trial)
    # In the form that they have when they come from a worker or from the journal.
    return json.loads(json.dumps(tallies))


def encode(task: Task, key: bytes | None) -> bytes:
    """A task as a line of JSON, for another process."""
    return msgspec.json.encode([task, key]) + b"\n"


def perform_encoded(message: bytes, packed_code: bytes = b"[]") -> str:
    task, key = msgspec.json.decode(message, type=tuple[Task, bytes | None])
    code = [unpack(each) for each in msgspec.json.decode(packed_code, type=list[bytes])]
    with threadpool_limits(1):
        return json.dumps(perform(task, key, code))
