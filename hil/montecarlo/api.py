"""`hil.simulate`: the probability of alignment over a grid of settings."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from hil.config.bench import Bench
from hil.config.load import expand, load_bench
from hil.config.user_code import UserCode
from hil.errors import InputError
from hil.montecarlo.job import Job
from hil.montecarlo.point import DOOR, choose, ideal, point
from hil.montecarlo.rate import Rate, rate
from hil.montecarlo.run import measured
from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.probing.schemes import load_schemes
from hil.receiver import registry
from hil.testbed.watcher import Watcher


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
    **changes: Any,
) -> list[Rate]:
    """Monte Carlo on the subcarrier model: a Rate for each setting and receiver, in that order.

    `changes` are laid over the bench as in `load_bench`, and `grid` gives lists for the same keys:
    `simulate(case=3, grid={"sjr_db": [-10, 0]})`. The other arguments are the flags of
    `hil simulate`; `key` is what `read_key` returns. `probing` is one scheme or several.
    """
    grid = dict(grid or {})
    own: tuple[UserCode, ...] = ()
    if probing is not None and "probing" in grid:
        raise InputError("probing is given twice: on its own, and in grid. Keep one.")
    if (asked := grid.get("probing", probing)) is not None:
        grid["probing"], own = load_schemes(asked)
    loaded = load_bench(bench, **{**changes, "timing": "triggered"})
    with simulated(loaded, grid, trials, receivers, key, workers, scheduler, watcher, own) as rates:
        return rates


@contextlib.contextmanager
def simulated(
    bench: Bench,
    grid: Mapping[str, Iterable[Any]],
    trials: int,
    receivers: registry.Receivers | None,
    key: bytes | None,
    workers: int | None,
    scheduler: str | None,
    watcher: Watcher | None,
    schemes: Iterable[UserCode] = (),
) -> Iterator[list[Rate]]:
    """The rates, for a block that saves them: if it fails, the next run need not compute again."""
    watcher, keyed = watcher or Watcher(), key is not None
    settings = expand(bench, {name: _values(name, values) for name, values in grid.items()})
    if any(each.board_seed is not None or each.calibration for each in settings):
        watcher.warn("Boards are ideal here: board_seed and calibration count only in `hil sweep`.")
    if bench.backend != "sim":
        watcher.warn(f"The bench names the backend {bench.backend}, but these runs are simulated.")
    settings = [ideal(each) for each in settings]
    asked = registry.load(receivers, DOOR)
    kinds = {_kind(each): each for each in settings}
    names = {
        kind: choose(asked, make_schedule(resolve(load_bench(each, slots=1)), key).plan, key)
        for kind, each in kinds.items()
    }
    rows = [(it, name, point(it, name, keyed)) for it in settings for name in names[_kind(it)]]
    code = [each for each in asked or () if not isinstance(each, str)]
    job = Job((row[2] for row in rows), trials, key, [*code, *schemes])
    with measured(job, workers, scheduler, watcher) as tallies:
        yield [rate(each, name, tallies[at], keyed) for each, name, at in rows]


def _kind(bench: Bench) -> tuple[bool, int, int]:
    """What decides which receivers apply: whether there are random symbols, and how many."""
    return bench.experiment.gamma_b > 0, bench.experiment.s0, bench.waveform.symbols_per_slot


def _values(name: str, values: Iterable[Any]) -> list[Any]:
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not listed:
        raise InputError(f"grid: {name} is {values!r}. Give a list of one or more values.")
    return listed
