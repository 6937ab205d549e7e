"""`hil.simulate` and `hil.trials`: Monte Carlo over a grid of settings, as rates or as data."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from hil.config.arguments import builtin, whole
from hil.config.bench import Bench
from hil.config.effect import given, idle_notices
from hil.config.injection import modelled
from hil.config.key import checked_key
from hil.config.load import load_bench, split_pairs
from hil.config.user_code import UserCode
from hil.errors import InputError
from hil.experiment.own_code import with_code
from hil.montecarlo.front_end import front_end_doubts
from hil.montecarlo.job import Job
from hil.montecarlo.point import KIND, Point, choose, ideal, point
from hil.montecarlo.rate import Rate, Rates, rate, varied
from hil.montecarlo.run import measured
from hil.montecarlo.timing import timed, with_timing
from hil.montecarlo.trial_data import Trial, TrialSource
from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.receiver import registry
from hil.sim.outside import trace_in
from hil.testbed.watcher import Noting, Watcher

#: Of `--per-trial`. They are held in memory, and a spreadsheet opens few more.
MAX_ROWS = 1_000_000


class _Row(NamedTuple):
    """One setting, as Monte Carlo models it, and what each receiver is measured on there."""

    bench: Bench
    varied: Mapping[str, Any]
    points: Mapping[str, Point]


def simulate(
    bench: str | Path | Bench = "paper",
    *,
    grid: Mapping[str, Iterable[Any]] | None = None,
    trials: int = 1000,
    receivers: registry.Receivers | None = None,
    probing: Any = None,
    key: bytes | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    watcher: Watcher | None = None,
    per_trial: bool = False,
    **changes: Any,
) -> Rates:
    """Monte Carlo on the subcarrier model: a Rate for each setting and receiver, in that order.

    `changes` are laid over the bench as in `load_bench`, and `grid` gives lists for the same keys:
    `simulate(case=3, grid={"sjr_db": [-10, 0]})`. The other arguments are the flags of
    `hil simulate`; `key` is what `read_key` returns. `probing` is one scheme or several.
    `per_trial=True` keeps each trial's outcome, for `to_pandas(per_trial=True)`.
    """
    noting = Noting(watcher or Watcher())
    receivers = registry.load(receivers, KIND)
    loaded, lists, own = _asked(bench, grid, probing, receivers, changes, noting)
    count, workers = whole(trials, "trials"), None if workers is None else whole(workers, "workers")
    if (keep := builtin(per_trial)) not in (True, False, None):
        raise InputError(
            "per_trial: give True or False. For a file, write "
            "rates.to_pandas(per_trial=True).to_csv(FILE)."
        )
    # A Dask client or cluster knows its address.
    scheduler = getattr(getattr(scheduler, "scheduler", None), "address", scheduler)
    address = None if scheduler is None else str(scheduler)
    job = simulated(
        loaded, lists, count, receivers, checked_key(key), workers, address, noting, own, bool(keep)
    )
    with job as listed:
        rates = Rates(listed)
    rates.warnings = tuple(noting.warnings)
    return rates


def trials(
    bench: str | Path | Bench = "paper",
    *,
    grid: Mapping[str, Iterable[Any]] | None = None,
    trials: int = 1000,
    receivers: registry.Receivers | None = None,
    probing: Any = None,
    key: bytes | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    watcher: Watcher | None = None,
    **changes: Any,
) -> Iterator[Trial]:
    """The trials that `simulate` runs with these arguments, one at a time and setting by setting.

    `receivers` gives names to functions, for `Trial.estimate`. Without a watcher, warnings are
    Python's.
    """
    if scheduler is not None or builtin(workers) not in (None, 1):
        raise InputError(
            "workers, scheduler: hil.trials runs in your own process. To share the work, give "
            "each process its own first trial, as in trial=1000."
        )
    noting = Noting(watcher or Watcher())
    receivers = registry.load(receivers, KIND)
    loaded, lists, own = _asked(bench, grid, probing, receivers, changes, noting)
    count = whole(trials, "trials")
    rows, job = _planned(loaded, lists, count, receivers, checked_key(key), noting, own)
    for text in () if watcher else noting.warnings:
        warnings.warn(text, stacklevel=3)  # Past `python_call`, to the user's line.
    settings = [TrialSource(row.bench, row.varied, job.key, job.code) for row in rows]
    return (trial for setting in settings for trial in setting.trials(count))


@contextlib.contextmanager
def simulated(
    bench: Bench,
    grid: Mapping[str, Sequence[Any]],
    trials: int,
    receivers: registry.Receivers | None,
    key: bytes | None,
    workers: int | None,
    scheduler: str | None,
    watcher: Watcher | None,
    code: Iterable[UserCode] = (),
    per_trial: bool = False,
) -> Iterator[list[Rate]]:
    """Yield the rates. The journal is kept until the block ends well, so save them inside it."""
    watcher, keyed = watcher or Watcher(), key is not None
    rows, job = _planned(bench, grid, trials, receivers, key, watcher, code, per_trial)
    if per_trial and (count := trials * sum(len(row.points) for row in rows)) > MAX_ROWS:
        raise InputError(
            f"--per-trial: settings x receivers x trials is {count:,} rows, over the limit of "
            f"{MAX_ROWS:,}. Use fewer of them, or split the job."
        )
    for each in {row.bench.channel: row.bench for row in rows}.values():
        trace = trace_in(resolve(each, job.code))
        if trace and trials < (count := len(trace.receivers(each.channel))):
            watcher.warn(
                f"The trials visit only {trials} of the {count} receivers of {trace.name}. For "
                f"them all, give --trials {count} or a multiple."
            )
    with measured(job, workers, scheduler, watcher) as tallies:
        rates = [
            replace(rate(row.bench, name, tallies[at], keyed), varied=dict(row.varied))
            for row in rows
            for name, at in row.points.items()
        ]
        if max(each.p_inseparable or 0 for each in rates) > 0.5:
            watcher.warn(
                "In most trials of some rows the jammer arrives in the chosen beam: the UE cannot "
                "separate it from the base station, or the receiver was misled. `p_inseparable` "
                "has their share."
            )
        yield rates


def _asked(
    bench: str | Path | Bench,
    grid: Mapping[str, Iterable[Any]] | None,
    probing: Any,
    receivers: Iterable[registry.Chosen] | None,
    changes: Mapping[str, Any],
    watcher: Watcher,
) -> tuple[Bench, dict[str, list[Any]], tuple[UserCode, ...]]:
    """The bench, the grid and the users' code of a call from Python."""
    changes, lists, own = with_code(changes, grid, probing, receivers)
    loaded = load_bench(bench, **{**changes, "timing": "triggered"})
    for text in idle_notices(loaded, given(changes, lists), lists, real=False):
        watcher.warn(text)
    return with_timing(loaded, bench, changes), lists, own


def _planned(
    bench: Bench,
    grid: Mapping[str, Sequence[Any]],
    trials: int,
    receivers: registry.Receivers | None,
    key: bytes | None,
    watcher: Watcher,
    code: Iterable[UserCode],
    per_trial: bool = False,
) -> tuple[list[_Row], Job]:
    """Check everything that can be checked before the first trial."""
    keyed = key is not None
    for text in split_pairs(bench, grid):
        watcher.warn(text)
    listed = timed(bench, grid, watcher.warn)
    if any(each.board_seed is not None or each.calibration for each in listed):
        watcher.warn("Boards are ideal here: board_seed and calibration count only in `hil sweep`.")
    if any(each.experiment.injects for each in listed):
        watcher.warn("Injection makes no difference here: Monte Carlo models every jammer.")
    for backend in sorted({each.backend for each in listed} - {"sim"}):
        watcher.warn(f"The bench names the backend {backend}, but these runs are simulated.")
    originals = [modelled(each) for each in listed]
    settings = [ideal(each) for each in originals]
    for text in front_end_doubts(settings):
        watcher.warn(text)
    asked = registry.load(receivers, KIND)
    code = [*(each for each in asked or () if not isinstance(each, str)), *code]
    kinds = {_kind(each): each for each in settings}
    names = {
        kind: choose(asked, make_schedule(resolve(load_bench(each, slots=1), code), key).plan, key)
        for kind, each in kinds.items()
    }
    rows = [
        _Row(
            it, varied(original, grid), {name: point(it, name, keyed) for name in names[_kind(it)]}
        )
        for it, original in zip(settings, originals, strict=True)
    ]
    points = (each for row in rows for each in row.points.values())
    return rows, Job(points, trials, key, code, per_trial)


def _kind(bench: Bench) -> tuple[bool, int, int]:
    """What decides which receivers apply: whether there are random symbols, and how many."""
    return bench.experiment.gamma_b > 0, bench.experiment.s0, bench.waveform.symbols_per_slot
