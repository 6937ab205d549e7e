"""The calls that `import hil` offers for sweeps."""

import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hil.config.arguments import as_path, builtin, whole
from hil.config.bench import Bench
from hil.config.effect import given, idle_notices
from hil.config.key import checked_key
from hil.config.load import load_bench, split_pairs
from hil.errors import InputError
from hil.experiment.own_code import with_code
from hil.experiment.replay import jammers_asked_for, replays
from hil.experiment.result import Results, RunResult
from hil.experiment.resume import runs_to_resume
from hil.experiment.run import Options, Run
from hil.experiment.series import perform_runs, plan_runs
from hil.phy.setup import load_setup
from hil.receiver import registry
from hil.recording.reader import find_recordings
from hil.testbed.watcher import Watcher


def sweep(
    bench: str | Path | Bench = "paper",
    *,
    out: str | os.PathLike[str] | None = None,
    receivers: registry.Receivers | None = None,
    probing: Any = None,
    key: bytes | None = None,
    until_confident: float | None = None,
    verify: bool = False,
    watcher: Watcher | None = None,
    **changes: Any,
) -> RunResult:
    """Run one alignment and record it to `out`, by default a new file under recordings/.

    `changes` are laid over the bench as in `load_bench`: `sweep(sjr_db=-10, seed=3)`. The other
    arguments are the flags of `hil sweep`; `key` is what `read_key` returns.
    """
    options = Options(until_confident=builtin(until_confident), verify=builtin(verify))
    chosen = registry.load(receivers)
    changes, lists, code = with_code(changes, None, probing, chosen)
    first, *others = lists.get("probing", [None])
    if others:
        raise InputError("probing: one sweep has one scheme. Give just one, or use hil.series.")
    setup = load_setup(bench, **changes, probing=first).with_code(code)
    path = None if out is None else as_path(out, "out")
    runs = plan_runs(setup, {}, 1, path, options, checked_key(key), chosen)
    return _perform(runs, idle_notices(setup.asked, given(changes, {}), {}), watcher)[0]


def series(
    bench: str | Path | Bench = "paper",
    *,
    grid: Mapping[str, Iterable[Any]] | None = None,
    trials: int = 1,
    out: str | os.PathLike[str] | None = None,
    receivers: registry.Receivers | None = None,
    probing: Any = None,
    key: bytes | None = None,
    until_confident: float | None = None,
    verify: bool = False,
    watcher: Watcher | None = None,
    **changes: Any,
) -> Results:
    """Run `trials` sweeps at each setting of `grid`, and record them in the new folder `out`.

    `grid` and `probing` are as in `simulate`, and the other arguments are as in `sweep`. After an
    interruption, `resume(out)` finishes the series.
    """
    options = Options(until_confident=builtin(until_confident), verify=builtin(verify))
    chosen = registry.load(receivers)
    changes, lists, code = with_code(changes, grid, probing, chosen)
    setup, count = load_setup(bench, **changes).with_code(code), whole(trials, "trials")
    path = None if out is None else as_path(out, "out")
    runs = plan_runs(setup, lists, count, path, options, checked_key(key), chosen, series=True)
    notices = idle_notices(setup.asked, given(changes, lists), lists)
    return _perform(runs, notices + split_pairs(setup.asked, lists), watcher)


def _perform(runs: list[Run], notices: list[str], watcher: Watcher | None) -> Results:
    runs = [replace(run, notices=tuple(notices)) for run in runs]
    return Results(perform_runs(runs, watcher or Watcher()))


def replay(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str] | RunResult],
    receivers: registry.Receivers | None = None,
    key: bytes | None = None,
    slots: int | None = None,
    *,
    grid: Mapping[str, Iterable[Any]] | None = None,
    trials: int = 1,
    **jammer: Any,
) -> Results:
    """`align` each of some recordings, of the folders that hold them, or of earlier results.

    With an injected jammer, each is replayed under `trials` jammers at each setting of `grid`.
    """
    listed = paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    named = (it.recording if isinstance(it, RunResult) else as_path(it, "replay") for it in listed)
    chosen = registry.load(receivers)
    changes, lists, code = with_code(jammer, grid, receivers=chosen)
    jammers = jammers_asked_for(changes, lists, whole(trials, "trials"), code)
    runs = (replays(file, chosen, key, slots, jammers) for file in find_recordings(named))
    return Results(one.result for each in runs for one in each)


def resume(
    path: str | os.PathLike[str],
    *,
    bench: str | Path | Bench | None = None,
    receivers: registry.Receivers | None = None,
    probing: Any = None,
    channel: Any = None,
    jammer: Any = None,
    key: bytes | None = None,
    watcher: Watcher | None = None,
) -> Results:
    """Finish a recording or a series' folder, and return the result of every run in it.

    On hardware, addresses and limits come from `bench`. Without one they are the recorded ones,
    which the watcher is warned of first. Your own code must be given again.
    """
    began, watcher = time.monotonic(), watcher or Watcher()
    present = None if bench is None else load_bench(bench)
    path, key, chosen = as_path(path, "resume"), checked_key(key), registry.load(receivers)
    given_again = {"channel": channel, "jammer": jammer}
    several = {
        name: it if isinstance(it, list | tuple | Mapping) else [it]
        for name, it in given_again.items()
        if it is not None
    }
    _, names, code = with_code({}, several, probing)
    runs = runs_to_resume(path, key, present, watcher.warn, chosen, names, code)
    return Results(perform_runs(runs, watcher, resume=True, began=began))
