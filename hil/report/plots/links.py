"""The data links of one run: their constellations, and the UE's pattern."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from hil.experiment.result import RunResult
from hil.link.figures import Link
from hil.phy.arrays import Geometry
from hil.phy.plan import Angles
from hil.phy.types import Complex, Directions, Real
from hil.report.formatting import NO_BEAM
from hil.report.links import sent
from hil.report.plots.canvas import USUAL, Canvas, backend_note
from hil.report.plots.directions import JAMMER, OUTLINED, draw_map, mark, pixels
from hil.report.plots.style import PAGE, decibels, label

#: A constellation draws at most this many symbols, from all over the link.
MAX_POINTS = 3000
PATTERN_RANGE_DB = 60
#: Of a constellation's axes. The symbols sent have a mean power of 1.
_REACH = 1.7
_ANGLES_DEG = np.linspace(-90, 90, 1441)
_LOOKS: dict[str, dict[str, Any]] = {
    "plain": {"color": "#D55E00", "linestyle": "--", "linewidth": 0.8, "zorder": 2.1},
    "nulling": {"color": "#0072B2", "linewidth": 1.0},
}
_PARTS = (*_LOOKS, "pattern")
_MAPS = tuple(f"{kind} map" for kind in _LOOKS)
#: The panels that a name stands for, for each receiver.
GROUPS = {"link": _PARTS, "constellations": _PARTS[:2], **{part: (part,) for part in _PARTS}}


def offered(result: RunResult) -> list[str]:
    """The names that `link_figure` takes. RECEIVER.NAME is for that receiver alone."""
    return [*GROUPS, *(f"{it}.{name}" for it in result.links for name in GROUPS)]


def has_symbols(result: RunResult) -> bool:
    return any(it.plain.symbols is not None for it in result.links.values())


def link_figure(result: RunResult, names: Sequence[str], canvas: Canvas = USUAL) -> Figure:
    """A row for each receiver. A single axes gets the last one's, unless `names` has another."""
    everyone = list(result.links)[-1 if canvas.single else 0 :]
    asked = [name.rpartition(".") for name in names]
    ue = result.arrays[1]
    # A plane's pattern is a map, which has room for only one link.
    mapped = min(ue.rows, ue.columns) > 1
    patterns = _MAPS[-1 if canvas.single else 0 :] if mapped else ("pattern",)
    panels = dict.fromkeys(
        (receiver, each)
        for receiver in result.links
        for owner, _, group in asked
        if receiver in ([owner] if owner else everyone)
        for part in GROUPS[group]
        for each in (patterns if part == "pattern" else [part])
    )
    parts = {part for _, part in panels}
    # A row is one receiver's, so its panels stand all side by side or all below each other.
    width = canvas.width or (PAGE if "pattern" in parts else min(2.9 * len(parts), PAGE))
    columns = len(parts) if width / len(parts) >= (2 if "pattern" in parts else 1.5) else 1
    columns = 2 if columns == 1 and len(parts) == 4 and width >= 3 else columns
    height = 2.0 if parts == {"pattern"} else min(width / columns, 2.9) + 0.1
    note = f"{sent(result)}; {backend_note([result.origin])}"
    options: dict[str, Any] = {"columns": columns, "width": width, "narrowest": 1}
    with canvas.panels(len(panels), note, height, **options) as (figure, axes):
        images = {}
        for ax, (receiver, part) in zip(axes, panels, strict=True):
            if part == "pattern":
                _patterns(ax, result, receiver)
            elif part in _MAPS:
                images[ax] = _pattern_map(ax, result, receiver, part.removesuffix(" map"))
            else:
                _constellation(ax, receiver, part, getattr(result.links[receiver], part))
        if images:
            canvas.colour_bar(images.popitem()[1], axes, label="Array gain (dB)")
    return figure


def pattern(weights: Complex, array: Geometry, positions: Directions) -> Real:
    """The mean power gain over one ideal antenna, of unit `weights` [..., antenna]."""
    weights = weights.reshape(-1, array.antennas)
    covariance = weights.T @ weights.conj() / len(weights)
    # A row at a time: all the responses of a large array's map would fill the memory.
    responses = (array.centred(row).T for row in np.atleast_2d(positions))
    gains = [np.vecdot(each, each @ covariance.T).real for each in responses]
    return np.maximum(array.antennas * np.reshape(gains, positions.shape), 1e-12)


def _constellation(ax: Axes, receiver: str, kind: str, link: Link) -> None:
    title = f"{label(receiver)}: {kind}"
    ax.set(xlabel="In phase", ylabel="Quadrature", xticks=(-1, 0, 1), yticks=(-1, 0, 1))
    ax.set(xlim=(-_REACH, _REACH), ylim=(-_REACH, _REACH), aspect="equal")
    ax.grid(False)
    if link.symbols is None or link.sent is None:
        ax.set_title(f"{title}, {NO_BEAM}")
        return
    ax.set_title(f"{title}, {link.figures.rate:.1f} bit/s/Hz")
    count = link.symbols.size
    drawn = link.symbols.ravel()[np.linspace(0, count - 1, min(count, MAX_POINTS)).astype(int)]
    dots: dict[str, Any] = {"markersize": 1.8, "markeredgewidth": 0, "alpha": 0.7}
    ax.plot(drawn.real, drawn.imag, "o", color=_LOOKS[kind]["color"], rasterized=True, **dots)
    levels = np.unique(link.sent.real)
    crosses: dict[str, Any] = {"markersize": min(4, 24 / len(levels)), "markeredgewidth": 0.5}
    ax.plot(*(it.ravel() for it in np.meshgrid(levels, levels)), "k+", **crosses)
    if (outside := np.mean(np.maximum(abs(drawn.real), abs(drawn.imag)) > _REACH)) >= 0.05:
        ax.set_xlabel(f"In phase; {100 * outside:.0f} % off the plot")


def _patterns(ax: Axes, result: RunResult, receiver: str) -> None:
    """Of a line or of a single column."""
    ue, links = result.arrays[1], result.links[receiver]
    along = [ue.position(0, it) if ue.planar else ue.position(it) for it in _ANGLES_DEG]
    for kind, look in _LOOKS.items():
        if (weights := getattr(links, kind).rx_weights) is not None:
            gains = pattern(weights, ue, np.array(along))
            ax.plot(_ANGLES_DEG, decibels(gains), label=kind, **look)
    name, angles = _base_station(result, receiver)
    _mark(ax, angles[ue.planar], name, "v")
    _mark(ax, _jammer(result)[ue.planar], JAMMER, "X")
    top = float(decibels(ue.antennas)) + 6
    ax.set(title=_title(result, receiver, "the UE's pattern"), ylabel="Array gain (dB)")
    ax.set_xlabel(f"Arrival{' elevation' * ue.planar} (deg)")
    ax.set(xlim=(-90, 90), ylim=(top - PATTERN_RANGE_DB, top), xticks=range(-90, 91, 45))


def _pattern_map(ax: Axes, result: RunResult, receiver: str, kind: str) -> AxesImage:
    ue, weights = result.arrays[1], getattr(result.links[receiver], kind).rx_weights
    gains = np.zeros(pixels(ue).shape) if weights is None else pattern(weights, ue, pixels(ue))
    top = float(decibels(ue.antennas))
    image = draw_map(ax, decibels(gains), top - PATTERN_RANGE_DB, top)
    name, angles = _base_station(result, receiver)
    mark(ax, *angles, label=name, marker="v", markersize=6, **OUTLINED)
    # A ring leaves the null in sight.
    mark(ax, *_jammer(result), label=JAMMER, marker="o", markersize=9, **OUTLINED)
    ax.set_title(_title(result, receiver, f"pattern of {kind}"))
    return image


def _base_station(result: RunResult, receiver: str) -> tuple[str, Angles]:
    """Each mark says where its angles come from. The jammer's true ones are in no recording."""
    if truth := result.truth:
        name = f"base station (true cell, {result.truth_source})"
        return name, (truth.aoa_deg, truth.aoa_elevation_deg)
    outcome = result.results[receiver]
    fine = outcome.aoa_fine_deg, outcome.aoa_fine_elevation_deg
    angles = (outcome.aoa_deg, outcome.aoa_elevation_deg) if fine == (None, None) else fine
    return "base station (receiver's estimate)", angles


def _jammer(result: RunResult) -> Angles:
    return result.jammer.aoa_deg, result.jammer.aoa_elevation_deg


def _title(result: RunResult, receiver: str, drawn: str) -> str:
    title = drawn if result.results[receiver].found else NO_BEAM
    if result.arrays[1].antennas == 1:
        title += ", of one antenna"
    elif _jammer(result) == (None, None) and (result.jammer.detected or result.jammer_source):
        title += ", jammer's angle unknown"
    return f"{label(receiver)}: {title}"


def _mark(ax: Axes, angle_deg: float | None, name: str, marker: str) -> None:
    if angle_deg is not None:
        look: dict[str, Any] = {"marker": marker, "markersize": 6, "markevery": [1], "mew": 0}
        ax.axvline(angle_deg, 0, 0.97, c="k", ls=":", lw=0.8, clip_on=False, label=name, **look)
