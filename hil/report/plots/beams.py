"""The receivers' power maps of one recording, and their choices against the number of slots."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FixedLocator, MaxNLocator

from hil.experiment.result import RunResult
from hil.phy.arrays import Geometry
from hil.report.formatting import NO_BEAM
from hil.report.plots.canvas import USUAL, Canvas, backend_note
from hil.report.plots.quantities import Asked, chosen
from hil.report.plots.style import PAGE, decibels, label, nested
from hil.report.plots.traces import Cell, Traces

MAP_RANGE_DB = 30
_TRUTH = "truth"
_IMAGE: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "none"}
# Both are hollow, to leave the cell's colour visible. The outline shows on dark and on light.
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
    "markeredgewidth": 0.8,
    "mfc": "none",
    "color": "white",
    "path_effects": [withStroke(linewidth=1.6, foreground="black")],
}


def map_names(result: RunResult) -> list[str]:
    names = list(result.estimates)
    return names + [_TRUTH if _TRUTH not in names else "true map"] * (result.true_map is not None)


def power_maps(result: RunResult, asked: Asked = None, canvas: Canvas = USUAL) -> Figure:
    """`asked` names the maps: receivers, or "truth". A single axes gets the last receiver's."""
    truth = result.true_map
    maps = {
        name: (label(name) + f": {NO_BEAM}" * (each.cell is None), each.power, each.cell)
        for name, each in result.estimates.items()
    }
    last = list(maps)[-1:]
    if truth is not None:
        maps[map_names(result)[-1]] = label(f"truth ({truth.source})"), truth.power, None
    names = chosen(asked, list(maps)) or (last if canvas.single else list(maps))
    shape = maps[names[0]][1].shape
    columns = 2 if len(names) == 4 else min(len(names), 3)
    width = canvas.width or min(PAGE, 2.5 * columns + 0.8)
    columns = min(columns, int((width - 0.8) / 1.3))
    height = (width - 0.8) / columns + 0.1 if shape[0] > 1 else 1.4
    note = backend_note([result.origin])
    options: dict[str, Any] = {"columns": columns, "width": width, "narrowest": 1}
    with canvas.panels(len(names), note, height, **options) as (figure, axes):
        for ax, (title, power, cell) in zip(axes, map(maps.__getitem__, names), strict=True):
            levels = np.nan_to_num(decibels(power / (max(power.max(), 0) or 1)), nan=-MAP_RANGE_DB)
            image = ax.imshow(levels, vmin=-MAP_RANGE_DB, vmax=0, **_IMAGE)
            ax.set(title=title, xlabel="Arrival (deg)", ylabel="Departure (deg)" * (shape[0] > 1))
            ax.grid(False)
            _angle_ticks(ax.yaxis, Geometry(shape[0], result.spacings[0]))
            _angle_ticks(ax.xaxis, Geometry(shape[1], result.spacings[1]))
            for at, style in ((truth.cell if truth else None, _TRUE), (cell, _CHOSEN)):
                if at is not None:
                    ax.plot(*at[::-1], ls="", scalex=False, scaley=False, clip_on=False, **style)
        canvas.colour_bar(image, axes, label="Power (dB)", ticks=range(-MAP_RANGE_DB, 1, 10))
    return figure


def settling(traces: Traces, canvas: Canvas = USUAL) -> Figure:
    plan, truth = traces.header.plan, traces.header.truth
    sides = [side for side in (0, 1) if plan.grid_shape[side] > 1] or [1]
    count, note = len(sides) + (truth is not None), backend_note([traces.result.origin])
    with canvas.panels(count, note, 2.0, columns=3) as (figure, axes):
        for ax, side in zip(axes, sides, strict=False):
            ax.set_ylabel(f"{('Departure', 'Arrival')[side]} (deg)")
            for name, cells in traces.choices.items():
                _curve(ax, traces, name, [_angle(traces, cell, side) for cell in cells])
            if truth is not None:
                true = _angle(traces, truth.cell, side)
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


def _angle(traces: Traces, cell: Cell, side: int) -> float:
    angle = None if cell is None else traces.header.plan.angles_deg(*cell)[side]
    return math.nan if angle is None else angle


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
