"""The runs of a job, and where their recordings go."""

import dataclasses
import itertools
import os
import re
import time
from collections.abc import Generator, Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec.structs import asdict, replace

from hil.calibration.validity import load_calibration
from hil.config.bench import Bench
from hil.config.calibration import Calibration
from hil.config.effect import as_stored
from hil.config.load import absolute_channel, dotted, grid_points, setting_of
from hil.config.own_arguments import PREFIX
from hil.config.roles import ROLES
from hil.config.schema import PAIRS, Table, convert
from hil.config.user_code import name_of
from hil.disk import write_new
from hil.errors import HilError, InputError
from hil.experiment.injection import Asked
from hil.experiment.outside_files import digests
from hil.experiment.replay import replays
from hil.experiment.result import RunResult
from hil.experiment.run import Options, Run
from hil.experiment.sweep import perform
from hil.phy.setup import Setup
from hil.receiver.registry import Chosen
from hil.recording.reader import SUFFIXES
from hil.recording.writer import check_destination, recording_bytes
from hil.sim.outside import trace_of
from hil.testbed.live_bench import LiveBench, check_runnable
from hil.testbed.watcher import Watcher

MANIFEST = "series.json"
MAX_RUNS = 100_000
#: On hardware, so many misses in a row are more likely a loose cable than a fade.
MAX_MISSES = 3
DEFAULT_FOLDER = Path("recordings")
_SWEEPABLE = re.compile(
    r"seed|trial|(experiment|channel|oscillators|impairments)\.(?!no_jammer|inject_jammer)[a-z0-9_]+"
    r"|(bs|jammer|ue)\.lobes|bs\.gain_db|arguments\..+"
)
#: These keys shape the arrays. Simulated nodes are started again when one of them changes.
_OF_ARRAYS = [f"{role}.{key}" for role in ROLES for key in PAIRS]


class Manifest(Table, frozen=True, kw_only=True):
    """All that a resume needs to know of the runs that were never begun."""

    format: Literal["hil-series"] = "hil-series"
    format_version: Literal[1] = 1
    bench: Bench
    grid: dict[str, list[Any]]
    trials: Annotated[int, msgspec.Meta(ge=1)]
    options: Options
    calibration: Calibration | None
    keyed: bool
    #: Of the ray traces and codebooks, which those runs have yet to read.
    digests: dict[str, str] = msgspec.field(default_factory=dict)


def plan_runs(
    setup: Setup,
    grid: Mapping[str, Sequence[Any]],
    trials: int,
    out: Path | None,
    options: Options,
    key: bytes | None = None,
    receivers: tuple[Chosen, ...] | None = None,
    series: bool = False,
) -> list[Run]:
    """Check a job and name its recordings: `out` itself for one run, or files in that folder.

    With `series`, even one run is a series, and has a manifest if `out` is a new or empty folder.
    """
    if trials < 1:
        raise InputError(f"--trials: {trials} runs give nothing. Use 1 or more.")
    if receivers:
        options = replace(options, receivers=tuple(map(name_of, receivers)))
    options = convert(msgspec.to_builtins(options), Options)
    if trace_of(setup.bench):
        setup = setup.varied(channel=absolute_channel(setup.bench.channel.model))
    bench, setup = setup.asked, setup.calibrated(load_calibration(setup))
    lists = {
        name: list(map(absolute_channel, values) if dotted(name) == "channel.model" else values)
        for name, values in grid.items()
    }
    manifest = Manifest(
        bench=bench,
        grid=lists,
        trials=trials,
        options=options,
        calibration=setup.calibration,
        keyed=key is not None,
    )
    runs = listed_runs(setup, manifest, out or _new_name(DEFAULT_FOLDER, bench, ""), key)
    for run in runs[::trials]:
        check_runnable(run.setup)
    runs = [dataclasses.replace(run, receivers=receivers) for run in runs]
    folder = runs[0].path.parent
    unused = not os.path.lexists(folder) or (folder.is_dir() and not any(folder.iterdir()))
    if len(runs) == 1 and not (series and out and unused and (out.is_dir() or not out.suffix)):
        path = out if out and not out.is_dir() else _new_name(out or DEFAULT_FOLDER, bench, ".h5")
        return [dataclasses.replace(runs[0], path=path, in_series=series)]
    sized = [(it.schedule.plan, it.data) for it in (run.prepare() for run in runs[::trials])]
    if folder.suffix.lower() in SUFFIXES:
        raise InputError(f"--out: these are {len(runs)} runs, so name a folder, not {folder}.")
    if not unused:
        raise InputError(
            f"{folder} exists, and several runs need a new or empty folder. Choose another --out, "
            "or finish that series with --resume."
        )
    plan, data = max(sized, key=lambda each: recording_bytes(*each))
    check_destination(runs[0].path, plan, len(runs), data)
    manifest = replace(manifest, digests=digests(run.setup for run in runs[::trials]))
    stored = {**asdict(manifest), "bench": as_stored(msgspec.to_builtins(bench))}
    write_new(folder / MANIFEST, msgspec.json.format(msgspec.json.encode(stored)).decode())
    return runs


def perform_runs(
    runs: Sequence[Run], watcher: Watcher, resume: bool = False, began: float | None = None
) -> Generator[RunResult, None, None]:
    """Make the runs in turn. With `resume`, finished ones are only replayed.

    `began` is when the command did, on the monotonic clock.
    """
    began = began or time.monotonic()
    arrays = itertools.groupby(runs, lambda run: [setting_of(run.bench, it) for it in _OF_ARRAYS])
    for _, alike in arrays:
        yield from _on_shared_nodes(alike, watcher, resume, began)


def _on_shared_nodes(
    runs: Iterable[Run], watcher: Watcher, resume: bool, began: float
) -> Generator[RunResult, None, None]:
    misses: list[RunResult] = []
    with LiveBench(began) as live:
        for run in runs:
            if resume and run.finished():
                as_recorded = [Asked(code=run.setup.code)]
                (replayed,) = replays(run.path, run.receivers, run.key, None, as_recorded)
                yield replayed.result
                continue
            if len(misses) == MAX_MISSES:
                raise HilError(
                    f"{MAX_MISSES} runs in a row were missed, so the series stops. "
                    f"{misses[-1].missed} If the bench was at fault, delete them before you "
                    f"resume, or they count: {', '.join(str(it.recording) for it in misses)}"
                )
            result = perform(live, run, watcher, resume and run.path.exists())
            misses = [*misses, result] if result.missed and result.backend == "hardware" else []
            yield result


def listed_runs(setup: Setup, manifest: Manifest, folder: Path, key: bytes | None) -> list[Run]:
    """The runs of `manifest`, whose bench and calibration are those of `setup`."""
    for name in manifest.grid:
        _check_swept(name, setup)
    points = [setup.varied(**changes) for changes in grid_points(manifest.grid)]
    if len(points) * manifest.trials > MAX_RUNS:
        raise InputError(f"That is over the limit of {MAX_RUNS:,} runs. `hil simulate` takes more.")
    swept = [name for name, values in manifest.grid.items() if len(values) > 1]
    runs: list[Run] = []
    for point in points:
        bench = point.asked
        label = "".join(_label(bench, name) for name in swept if dotted(name) != "trial")
        # Earlier releases named a swept trial twice, and their series must still resume.
        earlier_label = "".join(_label(bench, name) for name in swept)
        for trial in range(bench.trial, bench.trial + manifest.trials):
            path = folder / f"{len(runs):05d}{earlier_label}_trial={trial}.h5"
            if label != earlier_label and not os.path.exists(path):
                path = folder / f"{len(runs):05d}{label}_trial={trial}.h5"
            runs.append(Run(point.for_trial(trial), path, manifest.options, key, in_series=True))
    return runs


def _check_swept(name: str, setup: Setup) -> None:
    """Runs share their nodes, which are started with the first run's bench."""
    if dotted(name) in _OF_ARRAYS:
        if setup.bench.backend == "hardware" or setup.calibration:
            raise InputError(
                f"{name} cannot change within a series on hardware or with a calibration. Make a "
                f"series for each value. {PAIRS[dotted(name).partition('.')[2]]}"
            )
    elif not _SWEEPABLE.fullmatch(dotted(name)):
        raise InputError(
            f"{name} cannot change within a series, whose runs share their nodes. Make a "
            "series for each value, and add the lists."
        )


def _label(bench: Bench, name: str) -> str:
    """A swept setting's part of a file name. The channel's may be paths, and have none."""
    if dotted(name).startswith("channel."):
        return ""
    value = setting_of(bench, name)
    if dotted(name) in _OF_ARRAYS and isinstance(value, tuple):
        value = "x".join(f"{each:g}" for each in value)
    word = f"{value:g}" if isinstance(value, int | float) else Path(str(value)).name
    name = name.removeprefix(PREFIX).removesuffix("_db")
    return re.sub(r"[^\w.=+-]", "_", f"_{name}={word[:32]}")


def _new_name(folder: Path, bench: Bench, suffix: str) -> Path:
    """The process ID gives different names to two sweeps that begin in the same second."""
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{bench.backend}-{os.getpid()}"
    names = (folder / f"{stem}{f'-{count}' if count else ''}{suffix}" for count in range(MAX_RUNS))
    return next(name for name in names if not os.path.lexists(name))
