"""The receivers' power maps of one recording, and their choices against the number of slots."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from hil.experiment.result import RunResult
from hil.phy.arrays import Geometry
from hil.report.formatting import NO_BEAM
from hil.report.plots.style import PAGE, canvas, decibels, label, line, styled
from hil.report.plots.traces import Cell, Traces

MAP_RANGE_DB = 30
# Both are hollow, to leave the cell's colour visible. The outline shows on dark and on light.
_TRUE: dict[str, Any] = {"marker": "o", "markersize": 13, "mfc": "none", "color": "#ff3b3b"}
_CHOSEN: dict[str, Any] = {
    "marker": "s",
    "markersize": 6.5,
    "markeredgewidth": 0.8,
    "mfc": "none",
    "color": "white",
    "path_effects": [withStroke(linewidth=1.6, foreground="black")],
}


@styled()
def power_maps(result: RunResult) -> Figure:
    truth = result.true_map
    panels = {name: (each.power, each.cell) for name, each in result.estimates.items()}
    if truth is not None:
        panels[f"truth ({truth.source})"] = (truth.power, None)
    shape = next(iter(panels.values()))[0].shape
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = -(-len(panels) // columns)
    side = min(2.5, (PAGE - 0.8) / columns)
    height = side if shape[0] > 1 else 1.3
    figure = canvas([result.origin], rows * height + 0.5, columns * side + 0.8)
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(len(panels))]
    for index, (name, (power, cell)) in enumerate(panels.items()):
        ax = axes[index]
        levels = np.nan_to_num(decibels(power / (max(power.max(), 0) or 1)), nan=-MAP_RANGE_DB)
        image = ax.imshow(
            levels, origin="lower", aspect="auto", vmin=-MAP_RANGE_DB, vmax=0, interpolation="none"
        )
        missed = cell is None and name in result.estimates
        title = label(name, 24)
        ax.set(title=f"{title}: {NO_BEAM}" if missed else title, xlabel="Arrival (deg)")
        ax.set_ylabel("Departure (deg)" if index % columns == 0 and len(power) > 1 else "")
        ax.grid(False)
        _angle_ticks(ax.yaxis, Geometry(shape[0], result.spacings[0]))
        _angle_ticks(ax.xaxis, Geometry(shape[1], result.spacings[1]))
        for marked, style in ((truth.cell if truth else None, _TRUE), (cell, _CHOSEN)):
            if marked is not None:
                ax.plot(marked[1], marked[0], scalex=False, scaley=False, clip_on=False, **style)
    ticks = range(-MAP_RANGE_DB, 1, 10)
    figure.colorbar(image, ax=axes, label="Power (dB)", aspect=12 * rows * height, ticks=ticks)
    keys = {"chosen cell": _CHOSEN, **({"true cell": _TRUE} if truth else {})}
    handles = [Line2D([], [], linestyle="", label=name, **style) for name, style in keys.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=2)
    return figure


@styled()
def settling(traces: Traces) -> Figure:
    plan, truth = traces.header.plan, traces.header.truth
    sides = [side for side in (0, 1) if plan.grid_shape[side] > 1] or [1]
    figure = canvas([traces.result.origin], 2.4)
    axes = figure.subplots(1, len(sides) + (truth is not None), sharex=True, squeeze=False)[0]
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
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


def _curve(ax: Axes, traces: Traces, name: str, values: list[float]) -> None:
    # Hollow markers of different sizes stay visible where receivers agree.
    size = 3 + 1.1 * (len(traces.choices) - 1 - list(traces.choices).index(name))
    style: dict[str, Any] = {"markersize": size, "markerfacecolor": "none", "markeredgewidth": 0.7}
    ax.plot(traces.counts, values, linewidth=0.7, **style, **line(name, traces.choices))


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
