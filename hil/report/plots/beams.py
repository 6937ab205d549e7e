"""The receivers' power maps of one recording, and their choices against the number of slots."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator

from hil.experiment.beam_pair import beam_pair
from hil.experiment.result import RunResult
from hil.phy.arrays import Geometry
from hil.phy.types import Real
from hil.report.formatting import ENDS, NO_BEAM
from hil.report.plots.canvas import USUAL, Canvas, backend_note
from hil.report.plots.directions import (
    JAMMER,
    OUTLINED,
    angle,
    angle_labels,
    draw_map,
    mark,
    pixels,
)
from hil.report.plots.quantities import Asked, chosen
from hil.report.plots.style import PAGE, decibels, label, nested
from hil.report.plots.traces import Cell, Traces

MAP_RANGE_DB = 30
_TRUTH = "truth"
_BAR: dict[str, Any] = {"label": "Power (dB)", "ticks": range(-MAP_RANGE_DB, 1, 10)}
_IMAGE: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "none"}
# Both are hollow, to leave the cell's colour visible.
_TRUE: dict[str, Any] = {
    "label": "true cell",
    "marker": "o",
    "markersize": 13,
    "mfc": "none",
    "color": "#ff3b3b",
}
_CHOSEN: dict[str, Any] = {
    "label": "chosen cell",
    "marker": "s",
    "markersize": 6.5,
    "mfc": "none",
    **OUTLINED,
}
_JAMMER: dict[str, Any] = {"label": JAMMER, "marker": "x", "markersize": 5, **OUTLINED}


class _Map(NamedTuple):
    title: str
    power: Real
    chosen: Cell


def map_names(result: RunResult) -> list[str]:
    """The names that `power_maps` takes. With a planar array, NAME.END is one end's map."""
    names = list(_maps(result))
    return names + [f"{name}.{end}" for name in names for end in _ends(result)]


def _maps(result: RunResult) -> dict[str, _Map]:
    maps = {
        name: _Map(label(name) + f": {NO_BEAM}" * (each.cell is None), each.power, each.cell)
        for name, each in result.estimates.items()
    }
    if (truth := result.true_map) is not None:
        name = _TRUTH if _TRUTH not in maps else "true map"
        maps[name] = _Map(label(f"truth ({truth.source})"), truth.power, None)
    return maps


def _ends(result: RunResult) -> dict[str, int]:
    """Those that get a map of their own, with their axes in a power map. Two lines share one."""
    planar = any(array.planar for array in result.arrays)
    sides = (side for side, array in enumerate(result.arrays) if planar and array.antennas > 1)
    return {ENDS[side].lower(): side for side in sides}


def power_maps(result: RunResult, asked: Asked = None, canvas: Canvas = USUAL) -> Figure:
    """`asked` names the maps: receivers, or "truth". A single axes gets the last receiver's."""
    truth, maps, last = result.true_map, _maps(result), list(result.estimates)[-1:]
    names = chosen(asked, map_names(result)) or (last if canvas.single else list(maps))
    if _ends(result):
        return _end_maps(result, names, canvas)
    shape = maps[names[0]].power.shape
    columns = 2 if len(names) == 4 else min(len(names), 3)
    width = canvas.width or min(PAGE, 2.5 * columns + 0.8)
    columns = min(columns, int((width - 0.8) / 1.3))
    height = (width - 0.8) / columns + 0.1 if shape[0] > 1 else 1.4
    note = backend_note([result.origin])
    options: dict[str, Any] = {"columns": columns, "width": width, "narrowest": 1}
    with canvas.panels(len(names), note, height, **options) as (figure, axes):
        for ax, (title, power, cell) in zip(axes, map(maps.__getitem__, names), strict=True):
            image = ax.imshow(_levels(power), vmin=-MAP_RANGE_DB, vmax=0, **_IMAGE)
            ax.set(title=title, xlabel="Arrival (deg)", ylabel="Departure (deg)" * (shape[0] > 1))
            ax.grid(False)
            _angle_ticks(ax.yaxis, result.arrays[0])
            _angle_ticks(ax.xaxis, result.arrays[1])
            for at, style in ((truth.cell if truth else None, _TRUE), (cell, _CHOSEN)):
                if at is not None:
                    ax.plot(*at[::-1], ls="", scalex=False, scaley=False, clip_on=False, **style)
        canvas.colour_bar(image, axes, **_BAR)
    return figure


def _end_maps(result: RunResult, names: Sequence[str], canvas: Canvas) -> Figure:
    """A cell of one end shows its best power over the other end's cells.

    A single axes gets the UE's map, unless only the base station is planar.
    """
    truth, maps, ends = result.true_map, _maps(result), _ends(result)
    usual = [ENDS[result.arrays[1].planar].lower()] if canvas.single else list(ends)
    whole = [[f"{name}.{end}" for end in usual] if name in maps else [name] for name in names]
    panels = [it.rsplit(".", 1) for it in dict.fromkeys(itertools.chain(*whole))]
    width = canvas.width or min(PAGE, 2.5 * len(panels) + 0.8)
    columns = min(len(panels), 4, int((width - 0.8) / 1.3))
    # A receiver's two maps stay side by side.
    columns -= columns % len(usual) * (columns > 1)
    height = (width - 0.8) / columns + 0.25
    options: dict[str, Any] = {"columns": columns, "width": width, "narrowest": 1}
    note = backend_note([result.origin])
    with canvas.panels(len(panels), note, height, **options) as (figure, axes):
        for ax, (name, end) in zip(axes, panels, strict=True):
            (title, power, cell), side = maps[name], ends[end]
            array, levels = result.arrays[side], _levels(power.max(axis=1 - side))
            image = draw_map(ax, levels[array.nearest(pixels(array))], -MAP_RANGE_DB, 0)
            ax.set_title(f"{title}, {end}")
            for at, style in ((truth.cell if truth else None, _TRUE), (cell, _CHOSEN)):
                if at is not None:
                    centre = array.centre(at[side])
                    mark(ax, array.angle_deg(centre), array.elevation_deg(centre), **style)
            if side:
                mark(ax, result.jammer.aoa_deg, result.jammer.aoa_elevation_deg, **_JAMMER)
        canvas.colour_bar(image, axes, **_BAR)
    return figure


def _levels(power: Real) -> Real:
    return np.nan_to_num(decibels(power / (max(power.max(), 0) or 1)), nan=-MAP_RANGE_DB)


def settling(traces: Traces, canvas: Canvas = USUAL) -> Figure:
    plan, truth = traces.header.plan, traces.header.truth
    labels, any_cell = angle_labels([traces.result.arrays]), beam_pair(plan, (0, 0))
    keys = [key for key in labels if getattr(any_cell, key) is not None] or ["aoa_deg"]
    count, note = len(keys) + (truth is not None), backend_note([traces.result.origin])
    with canvas.panels(count, note, 2.0, columns=3 if count <= 3 else 2) as (figure, axes):
        for ax, key in zip(axes, keys, strict=False):
            ax.set_ylabel(labels[key])
            for name, cells in traces.choices.items():
                _curve(ax, traces, name, [angle(beam_pair(plan, cell), key) for cell in cells])
            if truth is not None:
                true = angle(traces.result.truth, key)
                ax.axhline(true, color="black", linestyle="--", linewidth=0.8, label="truth")
        if truth is not None:
            axes[-1].set_ylabel("Loss (dB)")
            for name, cells in traces.choices.items():
                losses = [math.nan if cell is None else truth.loss_db(cell) for cell in cells]
                _curve(axes[-1], traces, name, losses)
        for ax in axes:
            ax.set(xlabel="Slots used", xlim=(0, traces.counts[-1] * 1.03))
            ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    return figure


def _curve(ax: Axes, traces: Traces, name: str, values: list[float]) -> None:
    ax.plot(traces.counts, values, linewidth=0.7, **nested(name, list(traces.choices)))


def _angle_ticks(axis: Axis, array: Geometry) -> None:
    """Cells are evenly spaced in sin(angle), so ticks at round angles are unevenly spaced."""
    antennas, reach = array.antennas, -(array.angle_deg(0) or -90)
    angles = [-60, -30, 0, 30, 60] if reach >= 60 else MaxNLocator(5).tick_values(-reach, reach)
    places = {array.position(a): a for a in angles}
    shown = [place for place in places if antennas > 1 and -0.5 <= place <= antennas - 0.5]
    axis.set_ticks(shown, [f"{places[place]:g}".replace("-", "\N{MINUS SIGN}") for place in shown])
    axis.set_major_locator(_Thinning(shown))


class _Thinning(FixedLocator):
    """Keeps every other tick on a short axis."""

    def __call__(self) -> Any:
        axis: Any = self.axis
        ticks, size = super().__call__(), axis.get_major_ticks(1)[0].label1.get_size()
        width, height = 72 * axis.axes.bbox.size / axis.figure.dpi
        # On a shorter axis, the labels of -60 and -30 degrees would touch.
        short = width < 11.6 * size if axis is axis.axes.xaxis else height < 7 * size
        return ticks[len(ticks) // 2 % 2 :: 2] if short and len(ticks) > 3 else ticks
