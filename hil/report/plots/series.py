"""Plots of several recordings: rates against the swept setting, and the angles of each run."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hil.experiment.beam_pair import BeamPair
from hil.experiment.result import RunResult
from hil.experiment.statistics import Summary, wilson
from hil.report.formatting import setting, setting_named
from hil.report.plots.style import axis_label, canvas, check_panels, label, line, styled


def swept(summaries: Sequence[Summary], asked: str | None) -> str | None:
    """The setting for the horizontal axis: `asked`, or else the one with the most values."""
    keys = list(summaries[0].setting) if summaries else []
    if asked is None:
        return max(keys, key=lambda k: len({repr(s.setting[k]) for s in summaries}), default=None)
    return setting_named(keys, asked)


def panels(summaries: Sequence[Summary], against: str | None) -> dict[str, list[Summary]]:
    """The scored summaries, by the text of their settings other than `against`."""
    groups, implied = defaultdict(list), {against}
    if against == "name":
        # Benches differ in many settings at once, and are still compared in one plot.
        benches = len({repr(each.setting["name"]) for each in summaries})
        for key in summaries[0].setting:
            if len({repr((s.setting["name"], s.setting[key])) for s in summaries}) == benches:
                implied.add(key)
    for each in summaries:
        if each.trials:
            shown = (k for k, v in each.setting.items() if k not in implied and v is not None)
            others = (f"{key} = {setting(each.setting[key])}" for key in shown)
            groups[", ".join(others)].append(each)
    return groups


@styled()
def rate_panels(
    groups: Mapping[str, Sequence[Summary]], against: str | None, backends: Sequence[str]
) -> Figure:
    """A row of two plots for each title."""
    check_panels(len(groups))
    figure = canvas(backends, 0.6 + 2.2 * len(groups))
    rows = figure.subplots(len(groups), 2, sharex="row", sharey=True, squeeze=False)
    receivers = list(dict.fromkeys(it.receiver for group in groups.values() for it in group))
    for axes, (title, summaries) in zip(rows, groups.items(), strict=True):
        _rates(axes, summaries, against, title, receivers)
    figure.legend(*rows[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


def _rates(
    axes: Sequence[Axes],
    summaries: Sequence[Summary],
    against: str | None,
    title: str,
    receivers: list[str],
) -> None:
    values = [each.setting[against] if against else each.receiver for each in summaries]
    numeric = all(type(value) in (int, float) for value in values)
    names = list(dict.fromkeys(map(setting, values)))
    places: list[Any] = values if numeric else [names.index(setting(value)) for value in values]
    # Shift each receiver's points sideways, so that the error bars do not overlap.
    shift = (max(places) - min(places) or 1) * (0.008 if numeric else 0.04) * bool(against)
    for index, receiver in enumerate(receivers):
        mine = [(x, s) for x, s in zip(places, summaries, strict=True) if s.receiver == receiver]
        mine.sort(key=lambda point: point[0])
        xs = [x + shift * (index - (len(receivers) - 1) / 2) for x, _ in mine]
        style = {**line(receiver, receivers), "linestyle": "-" if numeric else ""}
        _shares(axes[0], xs, [(s.p_ba or 0, s.trials) for _, s in mine], style)
        _shares(axes[1], xs, [(s.p_within_1db or 0, s.trials) for _, s in mine], style)
    for ax, name in zip(axes, ("Probability of alignment", "Share within 1 dB"), strict=True):
        ax.set(ylabel=name, ylim=(-0.03, 1.03), title=label(title))
        ax.set_xlabel(axis_label(against or "Receiver"))
        if not numeric:
            ax.set_xticks(range(len(names)), [label(name, 18) for name in names])
            ax.set_xlim(-0.5, len(names) - 0.5)
        elif len(names) <= 9:
            ax.set_xticks(sorted(set(places)))
        if numeric and len(names) == 1:  # Otherwise the axis would zoom in on the shifts.
            ax.set_xlim(places[0] - 0.1, places[0] + 0.1)


@styled()
def angles(results: Sequence[RunResult]) -> Figure:
    figure = canvas((result.origin for result in results), 2.6)
    receivers = list(dict.fromkeys(name for result in results for name in result.results))
    steered = any(o.aod_deg is not None for result in results for o in result.results.values())
    sides = {**({"aod_deg": "Departure"} if steered else {}), "aoa_deg": "Arrival"}
    axes = figure.subplots(1, len(sides), squeeze=False)[0]
    for ax, (key, name) in zip(axes, sides.items(), strict=True):
        for index, receiver in enumerate(receivers):
            chosen = [_angle(result.results.get(receiver), key) for result in results]
            size = 3 + 1.1 * (len(receivers) - 1 - index)
            ax.plot(chosen, linestyle="", ms=size, mew=0.7, mfc="none", **line(receiver, receivers))
        if any(result.truth for result in results):
            true = [_angle(result.truth, key) for result in results]
            ax.plot(true, "_", color="black", markersize=8, markeredgewidth=0.7, label="truth")
        ax.set(xlabel="Run", ylabel=f"{name} (deg)")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


def _shares(
    ax: Axes, xs: list[float], shares: list[tuple[float, int]], style: dict[str, Any]
) -> None:
    bounds = [(share, *wilson(round(share * trials), trials)) for share, trials in shares]
    bars = [[p - low for p, low, _ in bounds], [high - p for p, _, high in bounds]]
    ax.errorbar(xs, [share for share, _ in shares], bars, elinewidth=0.7, **style)


def _angle(pair: BeamPair | None, key: str) -> float:
    angle = None if pair is None else getattr(pair, key)
    return math.nan if angle is None else angle
