"""Monte Carlo's probability of alignment against a setting, with its 95 % intervals."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.errors import InputError
from hil.montecarlo.rate import MODEL, Rate
from hil.report.formatting import fixed_settings, setting, setting_named, trial_counts, varying
from hil.report.plots.style import (
    MAX_PANELS,
    PAGE,
    Drawing,
    axis_label,
    check_panels,
    label,
    line,
    styled,
)

_SCHEME = "probing_scheme"
_DASHES = ("-", "--", ":", "-.")
#: So many characters of the panels' titles fit side by side.
_TITLE_CHARACTERS = 108

#: A receiver and a probing scheme.
Curve = tuple[str, str]


def check_plottable(counts: Sequence[int]) -> None:
    """`counts` are the lengths of the lists. The longest is the x axis, the rest make panels."""
    panels = math.prod(sorted(counts)[:-1])
    if panels > MAX_PANELS:
        raise InputError(
            f"--plot: these lists need {panels:,} panels, over the limit of {MAX_PANELS}. "
            "Shorten all but one of them, or use --csv."
        )


@styled()
def rates_figure(rates: Sequence[Rate], against: str | None = None) -> Figure:
    """The figure of any grid: against its longest list, with a panel for each value of the rest."""
    keys = varying(rates)
    # Schemes are compared as curves in one panel, unless nothing else varies.
    others = [key for key in keys if key != _SCHEME] or keys
    x = max(others, key=lambda key: len({rate.setting[key] for rate in rates}), default=None)
    x = x if against is None else setting_named(keys, against)
    panels = defaultdict(list)
    for rate in rates:
        title = ", ".join(f"{key} {setting(rate.setting[key])}" for key in others if key != x)
        panels[title].append(rate)
    check_panels(len(panels))
    return panel_figure(panels, x, fixed_settings(rates))


@styled()
def panel_figure(panels: Mapping[str, Sequence[Rate]], x: str | None, note: str = "") -> Figure:
    """Panels by title, against the setting `x`. Without one, the receivers stand side by side."""
    columns = 2 if len(panels) == 4 else min(3, len(panels))
    rows = -(-len(panels) // columns)
    figure = Drawing(figsize=(PAGE if columns > 1 else 0.7 * PAGE, 0.8 + 2.1 * rows))
    everything = [rate for rates in panels.values() for rate in rates]
    styles, scored = _line_styles(everything, x), any(rate.ci95 for rate in everything)
    for index, (title, rates) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        _draw(axes, rates, x, styles, scored)
        lines = title.split(", ") if len(title) > _TITLE_CHARACTERS // columns else [title]
        axes.set_title("\n".join(label(each, 64) for each in lines))
        if index % columns == 0:
            axes.set_ylabel("Probability of alignment" if scored else "Share with a beam found")
    footer = f"{trial_counts(everything)} trials a point, 95 % intervals; {MODEL}"
    footer += f". {note}" if note else ""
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
    longest = max(map(len, entries), default=0)
    columns = max(1, min(6, int(figure.get_figwidth() / (0.5 + 0.06 * longest))))
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)


def _curve(rate: Rate, x: str | None) -> Curve:
    return rate.receiver, "" if x == _SCHEME else rate.setting[_SCHEME]


def _line_styles(rates: Sequence[Rate], x: str | None) -> dict[Curve, dict[str, Any]]:
    """A colour for each receiver and dashes for each scheme; with one receiver, colours instead."""
    curves = list(dict.fromkeys(_curve(rate, x) for rate in rates))
    receivers, schemes = (list(dict.fromkeys(each)) for each in zip(*curves, strict=True))
    styles = {}
    for receiver, scheme in curves:
        style = line(receiver, receivers) | {"linestyle": "--" if receiver == "no-jammer" else "-"}
        if len(schemes) > 1:
            name = f"{style['label']}, {label(scheme, 24)}"
            dashes = {"linestyle": _DASHES[schemes.index(scheme) % len(_DASHES)]}
            style |= (dashes if len(receivers) > 1 else line(scheme, schemes)) | {"label": name}
        styles[receiver, scheme] = style
    return styles


def _draw(
    axes: Axes,
    rates: Sequence[Rate],
    x: str | None,
    styles: Mapping[Curve, dict[str, Any]],
    scored: bool,
) -> None:
    """Draw p_ba if `scored`, with a gap where the base station is silent; otherwise p_found."""
    curves = defaultdict(list)
    for rate in rates:
        curves[_curve(rate, x)].append(rate)
    values = [rate.setting[x] if x else rate.receiver for rate in rates]
    numeric = all(type(value) in (int, float) for value in values)
    names = list(dict.fromkeys(map(setting, values)))

    def place(rate: Rate) -> float:
        value: Any = rate.setting[x] if x else rate.receiver
        return value if numeric else names.index(setting(value))

    for index, (name, curve) in enumerate(curves.items()):
        curve.sort(key=place)
        # On an axis of names, shift the curves sideways so that their points do not overlap.
        shift = 0.06 * (index - (len(curves) - 1) / 2) if x and not numeric else 0
        places = [place(rate) + shift for rate in curve]
        shares = np.array([rate.p_ba if scored else rate.p_found for rate in curve], float)
        bounds = [rate.ci95 or (share, share) for rate, share in zip(curve, shares, strict=True)]
        low, high = zip(*bounds, strict=True)
        style = styles[name] if numeric else {**styles[name], "linestyle": ""}
        axes.plot(places, shares, **style)
        axes.vlines(places, low, high, color=style["color"], linewidth=0.8)
    axes.set_ylim(-0.02, 1.02)
    if x:
        axes.set_xlabel(axis_label(x))
    if numeric:
        axes.locator_params(axis="x", integer=isinstance(values[0], int))
    else:
        axes.set_xticks(range(len(names)), [label(name, 18) for name in names])
        axes.margins(x=0.2)
