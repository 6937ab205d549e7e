"""Monte Carlo's rates against a setting."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from hil.config.bench import Bench
from hil.errors import InputError
from hil.montecarlo.rate import Rate, model_of, varied
from hil.report.formatting import fixed_settings, setting, setting_named, trial_counts, varying
from hil.report.plots.canvas import Canvas
from hil.report.plots.curves import Panel, Point, drawn, intervals_note
from hil.report.plots.quantities import OF_LINKS, RATE, Asked, chosen, offered_by
from hil.report.plots.style import MAX_PANELS, check_panels

_SCHEME = "probing_scheme"


def check_plottable(
    bench: Bench, grid: Mapping[str, Sequence[Any]], against: str | None, asked: Asked
) -> None:
    """Refuse now what `rates_figure` would refuse once the trials have run."""
    lists = {name: it for key, it in grid.items() for name in varied(bench, [key]) if len(it) > 1}
    counts = {name: len(values) for name, values in lists.items() if name != _SCHEME}
    x = max(counts, key=counts.__getitem__, default=None)
    x = x if against is None else setting_named(list(lists), against)
    panels = math.prod(count for key, count in counts.items() if key != x)
    quantities = chosen(asked, offered_by(Rate))
    panels *= len(quantities) or 1
    slots = (it for key, it in grid.items() if "data_slots" in varied(bench, [key]))
    if not any(next(slots, [bench.experiment.data_slots])):
        for name in (it for it in quantities if it in OF_LINKS):
            raise InputError(f"--quantity: {name} needs data slots. Add --data-slots 10.")
    if panels > MAX_PANELS:
        raise InputError(
            f"--plot: these lists need {panels:,} panels, over the limit of {MAX_PANELS}. "
            "Shorten all but one of them, or use --csv."
        )


def rates_figure(
    rates: Sequence[Rate], against: str | None, asked: Asked, canvas: Canvas
) -> Figure:
    """The figure of any grid: against its longest list, with a panel for each value of the rest.

    In a single axes, those values get a curve each instead.
    """
    scored = any(rate.p_ba is not None for rate in rates)
    usual = RATE if all(rate.rate_plain is not None for rate in rates) else "p_ba"
    quantities = chosen(asked, offered_by(Rate)) or [usual if scored else "p_found"]
    keys = varying(rates)
    code = {name for rate in rates for name in _code_of(rate)}
    rows = list(_filled(rates, keys, code))
    # Schemes are compared as curves in one panel, unless nothing else varies.
    others = [key for key in keys if key != _SCHEME] or keys
    x = max(others, key=lambda key: len({setting(at[key]) for _, at in rows}), default=None)
    x = x if against is None else setting_named(keys, against)
    others = [key for key in others if key != x]
    groups: dict[str, list[Point]] = defaultdict(list)
    for rate, at in rows:
        named = {key: f"{key} {setting(at[key])}" for key in others}
        variant = [at[_SCHEME]] if _SCHEME in keys and x != _SCHEME else []
        if canvas.single:
            variant += [named[key] for key in others if _applies(key, rate, code)]
        point = Point((rate.receiver, ", ".join(variant)), at[x] if x else rate.receiver, rate)
        groups["" if canvas.single else ", ".join(named.values())].append(point)
    panels = [Panel(title, name, it) for title, it in groups.items() for name in quantities]
    check_panels(len(panels))
    with drawn(panels, x, canvas, footer(rates, quantities), fixed_settings(rates)) as (figure, _):
        return figure


def footer(rates: Sequence[Rate], quantities: Sequence[str]) -> str:
    parts = f"{trial_counts(rates)} trials a point", intervals_note(quantities)
    return f"{', '.join(filter(None, parts))}; {model_of(rates)}"


def _code_of(rate: Rate) -> set[str]:
    return {rate.receiver, rate.bench.experiment.probing}


def _applies(key: str, rate: Rate, code: set[str]) -> bool:
    """NAME.ARGUMENT changes only the receiver or the scheme of that name."""
    return key.rpartition(".")[0] not in code - _code_of(rate)


def _filled(
    rates: Sequence[Rate], keys: Sequence[str], code: set[str]
) -> Iterator[tuple[Rate, dict[str, Any]]]:
    """Each rate with its setting. If another job swept an argument, it holds at each value."""
    rows = [(rate, rate.setting) for rate in rates]
    given = {(it.receiver, key) for it, at in rows for key in keys if at.get(key) is not None}
    swept = {
        key: {setting(at.get(key)): at.get(key) for it, at in rows if _applies(key, it, code)}
        for key in keys
    }
    for rate, at in rows:
        own = [key for key in keys if _applies(key, rate, code) or (rate.receiver, key) in given]
        lists = [[at.get(key)] if key in own else swept[key].values() for key in keys]
        for values in itertools.product(*lists):
            yield rate, dict(zip(keys, values, strict=True))
