"""A quantity against a setting: a curve for each receiver, with its 95 % intervals."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from hil.errors import InputError
from hil.report.formatting import setting
from hil.report.plots.canvas import Canvas
from hil.report.plots.lettering import has_names
from hil.report.plots.quantities import LINKS, OF_LINKS, QUANTITIES, RATE
from hil.report.plots.style import PAGE, Curve, axis_label, label, labels, looks

_OURS = "curve"
_LIMIT = LINKS["rate_limit"]
#: In points: the width of a bar, the least from one to the next, and the most across all.
_BAR, _LEAST_PITCH, _SPREAD = 0.7, 1.1, 14.0
#: The usual shift, as a share of the axis. It is small, since a reader may take it for a real one.
_PITCH = 0.008


class Point(NamedTuple):
    curve: Curve
    x: Any
    #: Has the quantities as attributes.
    row: Any


class Panel(NamedTuple):
    title: str
    quantity: str
    points: Sequence[Point]


@contextlib.contextmanager
def drawn(
    panels: Sequence[Panel], x: str | None, canvas: Canvas, footer: str, details: str = ""
) -> Iterator[tuple[Figure, list[Axes]]]:
    """Draw the panels against the setting `x`. The block may add to them.

    Without `x`, each point's own is the name of its receiver, so only links have a legend.
    """
    panels = [_by_link(it) if it.quantity == RATE else it for it in panels]
    tops: dict[str, float] = {}
    for name in dict.fromkeys(panel.quantity for panel in panels):
        values = [getattr(p.row, name) for it in panels if it.quantity == name for p in it.points]
        if all(value is None for value in values):
            mend = "It needs data slots." if name in OF_LINKS else "Choose another."
            raise InputError(f"--quantity: none of these results has a {name}. {mend}")
        tops[name] = max(value for value in values if value is not None)
    several = len({point.curve for it in panels for point in it.points}) > 1
    if x and several and intervals_note(list(tops)):
        footer += "; curves shifted sideways"
    columns = len(tops) if len(tops) > 1 else 2 if len(panels) == 4 else 3
    width = PAGE if len(panels) > 1 else 0.7 * PAGE
    options: dict[str, Any] = {"columns": columns, "width": width, "details": details}
    with canvas.panels(len(panels), footer, 2.25, **options) as (figure, axes):
        earlier = [line for ax in axes for line in ax.lines]
        styles = looks((point.curve for it in panels for point in it.points), earlier)
        for curve in (it for it in styles if it[0] == _LIMIT):
            styles[curve] |= {"color": "black", "linestyle": ":"}
        for ax, panel in zip(axes, panels, strict=True):
            _draw(ax, panel, x, styles, tops[panel.quantity])
        yield figure, axes
        for ax in axes:
            _dodge(ax)


def intervals_note(quantities: Sequence[str]) -> str:
    return "95 % intervals" if any(QUANTITIES[name].interval for name in quantities) else ""


def _by_link(panel: Panel) -> Panel:
    """A curve for each link of each receiver. The limit does not depend on the receiver."""
    points = {}
    for key, name in LINKS.items():
        for (receiver, variant), x, row in panel.points:
            rate, interval = getattr(row, key, None), getattr(row, f"{key}_ci95", None)
            own = receiver, ", ".join(filter(None, [name, variant]))
            curve = (name, variant) if name == _LIMIT else own
            if rate is not None:
                point = Point(curve, x, SimpleNamespace(rate=rate, rate_ci95=interval))
                points[curve, setting(x)] = point
    return panel._replace(points=list(points.values()))


def _draw(
    ax: Axes, panel: Panel, x: str | None, styles: Mapping[Curve, dict[str, Any]], top: float
) -> None:
    """A value that is None leaves a gap."""
    quantity, values = QUANTITIES[panel.quantity], [point.x for point in panel.points]
    if not values:
        ax.set(title=label(panel.title, 200), xlabel="No data slots", xticks=[], yticks=[])
        return
    numeric = all(type(value) in (int, float) and math.isfinite(value) for value in values)
    places = values if numeric else _named_places(ax, values)
    curves = defaultdict(list)
    for place, point in sorted(zip(places, panel.points, strict=True), key=lambda it: it[0]):
        value = getattr(point.row, panel.quantity)
        known = quantity.interval and value is not None and quantity.interval(point.row, value)
        curves[point.curve].append((place, value, *(known or (None, None))))
    for curve in filter(curves.get, styles):
        at, value, low, high = np.array(curves[curve], float).T
        look: dict[str, Any] = styles[curve] | ({} if numeric else {"linestyle": "none"})
        errors = np.maximum([value - low, high - value], 0) if quantity.interval else None
        name = look.pop("label")
        bars = ax.errorbar(at, value, errors, elinewidth=_BAR, capsize=0, **look)
        bars.lines[0].set(
            label=name if x or panel.quantity == RATE else "_", gid=_OURS, markeredgewidth=0.8
        )
    bottom, ceiling = quantity.limits
    linear = ax.get_yscale() == "linear"  # The user's axes may not be.
    if linear and ceiling is None:
        ax.update_datalim([(places[0], bottom), (places[0], top)])
        ax.autoscale(axis="y")
    elif linear and ceiling is not None:
        ax.set_ylim(bottom - 0.04 * (ceiling - bottom), ceiling + 0.04 * (ceiling - bottom))
    if linear:
        ax.locator_params(axis="y", steps=[1, 2, 5, 10])
    ax.set(xlabel=axis_label(x) if x else "", ylabel=quantity.label)
    if panel.title:
        ax.set_title(label(panel.title, 200))
    if numeric and ax.get_xscale() == "linear":
        _scale(ax, sorted(set(values)))


def _named_places(ax: Axes, values: Sequence[Any]) -> list[float]:
    """Matplotlib keeps each name's place, so a later plot in the same axes finds it again."""
    texts = list(dict.fromkeys(map(setting, values)))
    names = labels(texts, 20)
    axis: Any = ax.xaxis
    axis.update_units(names)
    places = dict(zip(texts, axis.convert_units(names), strict=True))
    return [places[setting(value)] for value in values]


def _scale(ax: Axes, values: Sequence[float]) -> None:
    """Values that are spread over decades would crowd at one end of a linear axis."""
    if len(values) > 2 and 0 < 100 * values[0] <= values[-1] and values[-1] > 1.5 * values[-2]:
        ax.set_xscale("log")
    else:
        whole = all(value % 1 == 0 for value in values)
        ax.locator_params(axis="x", integer=whole, min_n_ticks=1, steps=[1, 2, 5, 10])


def _dodge(ax: Axes) -> None:
    """Shift curves sideways so that their bars stand apart. The lines keep their true data."""
    named = has_names(ax)
    ours = [it for it in ax.containers if isinstance(it, ErrorbarContainer)]
    ours = [it for it in ours if it.lines[0] and it.lines[0].get_gid() == _OURS]
    xs = [set(np.asarray(it.lines[0].get_xdata())) for it in ours]
    places = sorted(set().union(*xs))
    if named:
        ax.set_xlim(places[0] - 0.5, places[-1] + 0.5)
    if sum(map(len, xs)) == len(places) or not (named or any(it.has_yerr for it in ours)):
        return
    width = 72 * min(ax.bbox.width / ax.figure.dpi, 2.7)
    if not named:
        ax.margins(x=0.04 + 0.5 * min(_SPREAD, _PITCH * width * len(ours)) / width)
    ax.get_xlim()  # Applies the margins.
    shares = ax.transAxes.inverted().transform(ax.transData.transform([(x, 0) for x in places]))
    gap = 0.8 * width * np.diff(shares[:, 0]).min(initial=1)
    most = 6.0 if named else min(_PITCH * width, _SPREAD / len(ours))
    pitch = max(min(most, gap / len(ours)), _LEAST_PITCH)
    for index, bars in enumerate(ours):
        inches = pitch * (index - (len(ours) - 1) / 2) / 72
        shifted = ax.transData + ScaledTranslation(inches, 0, ax.figure.dpi_scale_trans)
        for artist in bars.get_children():
            artist.set_transform(shifted)
