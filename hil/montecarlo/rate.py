"""What Monte Carlo reports of one receiver at one setting."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec
from msgspec.structs import asdict

from hil.config import own_arguments
from hil.config.bench import Bench
from hil.config.effect import LATER_KEYS
from hil.config.load import dotted, setting_of
from hil.experiment.dotted_keys import flatten
from hil.experiment.statistics import mean_rate, wilson
from hil.montecarlo.outcome import RATES, TrialOutcome
from hil.montecarlo.point import probed_conventionally, probing_of
from hil.montecarlo.tally import LOSS_STEP_DB, RATE_STEP, Tally
from hil.shown import Shown, ShownList

#: What every output says of where its numbers come from.
MODEL = "backend sim: subcarrier model, perfect synchronisation, ideal boards"
_FREE = "free timing (an unknown phase and delay in each slot)"
#: The keys that `Rate.setting` has under other names.
_SETTING_NAMES = {
    "name": "bench",
    "experiment.probing": "probing_scheme",
    "channel.model": "channel",
    **{f"channel.{name}": name for name in ("link", "jammer_link", "time_step")},
}


@dataclass(frozen=True)
class Rate(Shown):
    """With the base station silent there is no truth, and only `p_found` is a number."""

    receiver: str
    #: The setting as it was asked for.
    bench: Bench = field(repr=False)
    trials: int
    #: The share of trials that chose the best cell, and its Wilson interval.
    p_ba: float | None
    ci95: tuple[float, float] | None
    p_within_1db: float | None
    #: Over the trials in which a beam was found.
    mean_loss_db: float | None
    p_found: float
    #: What the base station sent: "conventional" (gamma_B = 0), "randomised" or "keyed".
    probing: str
    #: The values of the grid's keys, which tell this row from the others.
    varied: Mapping[str, Any] = field(default_factory=dict, compare=False)
    #: One for each trial, with `per_trial=True`. Otherwise there are none.
    outcomes: tuple[TrialOutcome, ...] = field(default=(), repr=False)
    #: With data slots: the mean rates in bit/s/Hz, and their intervals.
    rate_plain: float | None = None
    rate_plain_ci95: tuple[float, float] | None = None
    rate_nulling: float | None = None
    rate_nulling_ci95: tuple[float, float] | None = None
    rate_limit: float | None = None
    rate_limit_ci95: tuple[float, float] | None = None
    #: The share of trials in which the UE could not separate the jammer from the base station.
    p_inseparable: float | None = None

    @property
    def setting(self) -> dict[str, Any]:
        """The values that the experiment options set, and those of the grid's other keys."""
        bench, channel = self.bench, self.bench.channel
        links = {name: getattr(channel, name) for name in ("link", "jammer_link", "time_step")}
        names = {"bench": bench.name, "channel": channel.model}
        values = {**asdict(bench.experiment), "seed": bench.seed, **names, **links}
        values |= asdict(bench.impairments) | own_arguments.as_settings(bench.arguments)
        # In a row, `probing` says which symbols were sent.
        values["probing_scheme"] = values.pop("probing")
        return values | {key: value for key, value in self.varied.items() if key not in values}

    @property
    def probing_scheme(self) -> str:
        """The beams that it was measured on: a scheme's name, or a codebook's path."""
        return probing_of(self.receiver, self.bench)

    def to_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        return {
            "receiver": self.receiver,
            "trials": self.trials,
            "p_ba": self.p_ba,
            "ci95": self.ci95 and list(self.ci95),
            "p_within_1db": self.p_within_1db,
            "mean_loss_db": self.mean_loss_db,
            "p_found": self.p_found,
            **self._link_figures(),
            **self.conditions,
        }

    def _link_figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {}
        for key in RATES if self.bench.experiment.data_slots else ():
            interval = getattr(self, f"{key}_ci95")
            figures |= {key: getattr(self, key), f"{key}_ci95": interval and list(interval)}
        return figures and {**figures, "p_inseparable": self.p_inseparable}

    @property
    def conditions(self) -> dict[str, Any]:
        """The end of each row: the setting, and where the numbers come from."""
        row = {
            **self.setting,
            "probing_scheme": self.probing_scheme,
            "probing": self.probing,
            "backend": "sim",
            "model": "subcarriers",
            "timing": self.bench.timing,
        }
        # Newer keys come last, since a program may read the CSV's columns by their places.
        later = {key: row.pop(key) for keys in LATER_KEYS.values() for key in keys if key in row}
        return row | later


class Rates(ShownList[Rate]):
    """What `simulate` returns."""


def model_of(rates: Iterable[Rate]) -> str:
    """`MODEL`, with the timing that these rates had."""
    timings = {rate.bench.timing for rate in rates}
    if "free" not in timings:
        return MODEL
    words = _FREE if len(timings) == 1 else f"triggered or {_FREE}"
    return MODEL.replace("perfect synchronisation", words)


def varied(bench: Bench, names: Iterable[str]) -> dict[str, Any]:
    """The values of some keys, named as in `Rate.setting`."""
    return {_named(key): setting_of(bench, key) for key in map(dotted, names)}


def _named(key: str) -> str:
    table = own_arguments.PREFIX if own_arguments.is_argument(key) else "experiment."
    return _SETTING_NAMES.get(key, key.removeprefix(table))


def told_apart(rates: Sequence[Rate]) -> list[Rate]:
    """Rates of several jobs, all with the same keys in `setting`, and enough to tell them apart."""
    arguments = [key for each in rates for key in own_arguments.as_settings(each.bench.arguments)]
    shown = {*_SETTING_NAMES.values(), *arguments}
    keys = dict.fromkeys(key for each in rates for key in each.varied if key not in shown)
    keys |= dict.fromkeys(own_arguments.PREFIX + key for key in arguments)
    alike = defaultdict(list)
    for each in rates:
        alike[each.receiver, repr(each.setting)].append(each.bench)
    for benches in (each for each in alike.values() if len(set(each)) > 1):
        first, *others = (flatten(msgspec.to_builtins(each)) for each in benches)
        keys |= dict.fromkeys(k for k in first if any(it[k] != first[k] for it in others))
    return [replace(each, varied={**varied(each.bench, keys), **each.varied}) for each in rates]


def rate(bench: Bench, receiver: str, tally: Tally, keyed: bool = False) -> Rate:
    scored, trials = not bench.experiment.silent_bs, tally.trials
    loss = tally.loss_steps * LOSS_STEP_DB / max(tally.found, 1)
    conventional = probed_conventionally(receiver) or bench.experiment.gamma_b == 0
    links: dict[str, Any] = {}
    if bench.experiment.data_slots:
        links["p_inseparable"] = tally.inseparable / trials
        for key, steps, squares in zip(RATES, tally.rate_steps, tally.rate_squares, strict=True):
            mean = mean_rate(trials, steps * RATE_STEP, squares * RATE_STEP**2)
            links[key], links[f"{key}_ci95"] = mean
    return Rate(
        **links,
        receiver=receiver,
        bench=bench,
        trials=trials,
        p_ba=tally.p_ba if scored else None,
        ci95=wilson(tally.aligned, trials) if scored else None,
        p_within_1db=tally.within_1db / trials if scored else None,
        mean_loss_db=round(loss, 4) if scored and tally.found else None,
        p_found=tally.found / trials,
        probing="conventional" if conventional else "keyed" if keyed else "randomised",
        outcomes=tally.outcomes,
    )
