"""The data links of one run: their constellations, and the UE's pattern."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.experiment.result import RunResult
from hil.link.figures import Link
from hil.phy.arrays import Geometry
from hil.phy.types import Complex, Real
from hil.report.formatting import NO_BEAM
from hil.report.links import sent
from hil.report.plots.canvas import USUAL, Canvas, backend_note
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
    panels = dict.fromkeys(
        (receiver, part)
        for receiver in result.links
        for owner, _, group in asked
        if receiver in ([owner] if owner else everyone)
        for part in GROUPS[group]
    )
    parts = {part for _, part in panels}
    # A row is one receiver's, so its panels stand all side by side or all below each other.
    width = canvas.width or (PAGE if "pattern" in parts else 2.9 * len(parts))
    columns = len(parts) if width / len(parts) >= (2 if "pattern" in parts else 1.5) else 1
    height = 2.0 if parts == {"pattern"} else min(width / columns, 2.9) + 0.1
    note = f"{sent(result)}; {backend_note([result.origin])}"
    options: dict[str, Any] = {"columns": columns, "width": width, "narrowest": 1}
    with canvas.panels(len(panels), note, height, **options) as (figure, axes):
        for ax, (receiver, part) in zip(axes, panels, strict=True):
            if part == "pattern":
                _patterns(ax, result, receiver)
            else:
                _constellation(ax, receiver, part, getattr(result.links[receiver], part))
    return figure


def pattern(weights: Complex, spacing: float, angles_deg: Real) -> Real:
    """The mean power gain over one ideal antenna, of unit `weights` [..., antenna]."""
    weights = weights.reshape(-1, antennas := weights.shape[-1])
    responses = Geometry(antennas, spacing).towards(np.sin(np.radians(angles_deg)))
    covariance = weights.T @ weights.conj() / len(weights)
    return antennas * np.vecdot(responses, responses @ covariance.T).real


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
    """Each mark says where its angle comes from. The jammer's true one is in no recording."""
    outcome, links = result.results[receiver], result.links[receiver]
    antennas = result.estimates[receiver].power.shape[1]
    for kind, look in _LOOKS.items():
        if (weights := getattr(links, kind).rx_weights) is not None:
            gains = np.maximum(pattern(weights, result.spacings[1], _ANGLES_DEG), 1e-12)
            ax.plot(_ANGLES_DEG, decibels(gains), label=kind, **look)
    if result.truth:
        _mark(ax, result.truth.aoa_deg, f"base station (true cell, {result.truth_source})", "v")
    else:
        angle = outcome.aoa_deg if outcome.aoa_fine_deg is None else outcome.aoa_fine_deg
        _mark(ax, angle, "base station (receiver's estimate)", "v")
    _mark(ax, result.jammer.aoa_deg, "jammer (detector's estimate)", "X")
    title = "the UE's pattern" if outcome.found else NO_BEAM
    if antennas == 1:
        title += ", of one antenna"
    elif result.jammer.aoa_deg is None and (result.jammer.detected or result.jammer_source):
        title += ", jammer's angle unknown"
    top = float(decibels(antennas)) + 6
    ax.set(title=f"{label(receiver)}: {title}", xlabel="Arrival (deg)", ylabel="Array gain (dB)")
    ax.set(xlim=(-90, 90), ylim=(top - PATTERN_RANGE_DB, top), xticks=range(-90, 91, 45))


def _mark(ax: Axes, angle_deg: float | None, name: str, marker: str) -> None:
    if angle_deg is not None:
        look: dict[str, Any] = {"marker": marker, "markersize": 6, "markevery": [1], "mew": 0}
        ax.axvline(angle_deg, 0, 0.97, c="k", ls=":", lw=0.8, clip_on=False, label=name, **look)
