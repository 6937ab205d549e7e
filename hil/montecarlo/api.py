"""`hil.simulate`: the probability of alignment over a grid of settings."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hil.config.arguments import whole
from hil.config.bench import Bench
from hil.config.effect import given, idle_notices
from hil.config.injection import modelled
from hil.config.key import checked_key
from hil.config.load import expand, load_bench
from hil.config.user_code import UserCode
from hil.experiment.api import with_schemes
from hil.montecarlo.job import Job
from hil.montecarlo.point import KIND, choose, ideal, point
from hil.montecarlo.rate import Rate, Rates, rate, varied
from hil.montecarlo.run import measured
from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.receiver import registry
from hil.testbed.watcher import Noting, Watcher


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
) -> Rates:
    """Monte Carlo on the subcarrier model: a Rate for each setting and receiver, in that order.

    `changes` are laid over the bench as in `load_bench`, and `grid` gives lists for the same keys:
    `simulate(case=3, grid={"sjr_db": [-10, 0]})`. The other arguments are the flags of
    `hil simulate`; `key` is what `read_key` returns. `probing` is one scheme or several.
    """
    lists, own = with_schemes(grid, probing)
    noting = Noting(watcher or Watcher())
    loaded = load_bench(bench, **{**changes, "timing": "triggered"})
    if changes.get("timing") not in (None, "triggered"):
        noting.warn("timing has no effect: Monte Carlo is perfectly synchronised.")
    for text in idle_notices(loaded, given(changes, lists), lists, real=False):
        noting.warn(text)
    count, workers = whole(trials, "trials"), None if workers is None else whole(workers, "workers")
    # A Dask client or cluster knows its address.
    scheduler = getattr(getattr(scheduler, "scheduler", None), "address", scheduler)
    address = None if scheduler is None else str(scheduler)
    job = simulated(
        loaded, lists, count, receivers, checked_key(key), workers, address, noting, own
    )
    with job as listed:
        rates = Rates(listed)
    rates.warnings = tuple(noting.warnings)
    return rates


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
    schemes: Iterable[UserCode] = (),
) -> Iterator[list[Rate]]:
    """Yield the rates. The journal is kept until the block ends well, so save them inside it."""
    watcher, keyed = watcher or Watcher(), key is not None
    listed = expand(bench, grid)
    if any(each.board_seed is not None or each.calibration for each in listed):
        watcher.warn("Boards are ideal here: board_seed and calibration count only in `hil sweep`.")
    if any(each.experiment.injects for each in listed):
        watcher.warn("Injection makes no difference here: Monte Carlo models every jammer.")
    for backend in sorted({each.backend for each in listed} - {"sim"}):
        watcher.warn(f"The bench names the backend {backend}, but these runs are simulated.")
    originals = [modelled(each) for each in listed]
    settings = [ideal(each) for each in originals]
    asked = registry.load(receivers, KIND)
    kinds = {_kind(each): each for each in settings}
    names = {
        kind: choose(asked, make_schedule(resolve(load_bench(each, slots=1)), key).plan, key)
        for kind, each in kinds.items()
    }
    rows = [
        (it, name, point(it, name, keyed), varied(original, grid))
        for it, original in zip(settings, originals, strict=True)
        for name in names[_kind(it)]
    ]
    code = [each for each in asked or () if not isinstance(each, str)]
    job = Job((row[2] for row in rows), trials, key, [*code, *schemes])
    with measured(job, workers, scheduler, watcher) as tallies:
        yield [
            replace(rate(each, name, tallies[at], keyed), varied=values)
            for each, name, at, values in rows
        ]


def _kind(bench: Bench) -> tuple[bool, int, int]:
    """What decides which receivers apply: whether there are random symbols, and how many."""
    return bench.experiment.gamma_b > 0, bench.experiment.s0, bench.waveform.symbols_per_slot
