"""Monte Carlo's probability of alignment against a setting, with its 95 % intervals."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.errors import InputError
from hil.montecarlo.rate import MODEL, Rate
from hil.report.formatting import fixed_settings, setting, varying
from hil.report.plots.style import MAX_PANELS, PAGE, axis_label, label, line, styled


def check_plottable(counts: Sequence[int]) -> None:
    """`counts` are the lengths of the lists. The longest is the x axis, the rest make panels."""
    panels = 1
    for count in sorted(counts)[:-1]:
        panels *= count
    if panels > MAX_PANELS:
        raise InputError(
            f"--plot: these lists need {panels:,} panels, over the limit of {MAX_PANELS}. "
            "Shorten all but one of them, or use --csv."
        )


@styled()
def rates_figure(rates: Sequence[Rate]) -> Figure:
    """The figure of any grid: against its longest list, with a panel for each value of the rest."""
    keys = varying(rates)
    x = max(keys, key=lambda key: len({rate.setting[key] for rate in rates}), default=None)
    panels = defaultdict(list)
    for rate in rates:
        title = ", ".join(f"{key} {setting(rate.setting[key])}" for key in keys if key != x)
        panels[title].append(rate)
    return panel_figure(panels, x, fixed_settings(rates))


@styled()
def panel_figure(panels: Mapping[str, Sequence[Rate]], x: str | None, note: str = "") -> Figure:
    """Panels by title, against the setting `x`. Without one, the receivers stand side by side."""
    columns = 2 if len(panels) == 4 else min(3, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(PAGE if columns > 1 else 0.7 * PAGE, 0.8 + 2.1 * rows))
    first = next(iter(panels.values()))[0]
    receivers = list(dict.fromkeys(rate.receiver for rates in panels.values() for rate in rates))
    for index, (title, rates) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        _draw(axes, rates, x, receivers)
        axes.set_title(label(title, 64))
        if index % columns == 0:
            axes.set_ylabel("Probability of alignment" if first.ci95 else "Share with a beam found")
    footer = f"{first.trials:,} trials a point, 95 % intervals; {MODEL}" + (note and f". {note}")
    width = int(figure.get_figwidth() * 21)
    figure.supxlabel(textwrap.fill(footer, width), fontsize=6, color="#555555", parse_math=False)
    if x:
        add_legend(figure)
    return figure


def add_legend(figure: Figure) -> None:
    """One legend above all the panels."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    columns = 6 if figure.get_figwidth() >= PAGE else 4
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)


def _draw(axes: Axes, rates: Iterable[Rate], x: str | None, receivers: list[str]) -> None:
    curves = defaultdict(list)
    for rate in rates:
        curves[rate.receiver].append(rate)
    for receiver, curve in curves.items():
        curve.sort(key=lambda rate: rate.setting[x] if x else 0)
        places = [rate.setting[x] if x else label(receiver, 18) for rate in curve]
        shares = [rate.p_found if rate.p_ba is None else rate.p_ba for rate in curve]
        bounds = [rate.ci95 or (share, share) for rate, share in zip(curve, shares, strict=True)]
        low, high = zip(*bounds, strict=True)
        style = line(receiver, receivers)
        axes.plot(places, shares, **style, linestyle="--" if receiver == "no-jammer" else "-")
        axes.vlines(places, low, high, color=style["color"], linewidth=0.8)
    axes.set_ylim(-0.02, 1.02)
    if x:
        axes.set_xlabel(axis_label(x))
        if isinstance(places[0], int):
            axes.locator_params(axis="x", integer=True)
    else:
        axes.margins(x=0.2)
