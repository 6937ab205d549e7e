"""The outcome of `hil fit`: against the number of probes, or sweep by sweep."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from hil.report.plots.canvas import USUAL, Canvas, backend_note
from hil.report.plots.curves import Panel, Point, drawn, intervals_note
from hil.report.plots.quantities import Asked, chosen
from hil.tables.results import BACKEND, Fit, Share

_TITLES = {f"within_{loss}db": f"Within {loss} dB of the best beam" for loss in (1, 3)}


def shares_figure(shares: Sequence[Share], asked: Asked = None, canvas: Canvas = USUAL) -> Figure:
    """With 95 % intervals, which take the sweeps to be independent."""
    quantities = chosen(asked, list(_TITLES)) or list(_TITLES)[: 1 if canvas.single else None]
    points = [Point((it.method, ""), it.probes, it) for it in shares]
    panels = [Panel(_TITLES[name], name, points) for name in quantities]
    counts = sorted({round(each.probes, 1) for each in shares})
    note = f"{intervals_note(quantities)}; {backend_note([BACKEND])}"
    with drawn(panels, "probes", canvas, note) as (figure, axes):
        for ax in axes:
            ax.set_xscale("symlog", base=2, linthresh=1)
            ax.set_xticks(counts, [f"{count:g}" for count in counts])
            ax.minorticks_off()
    return figure


def beams_figure(fits: Sequence[Fit], canvas: Canvas = USUAL) -> Figure:
    found = [(it.row, it.beam, it.confidence) for it in fits if it.beam is not None]
    rows, beams, confidences = np.array(found, float).reshape(-1, 3).T
    with canvas.panels(1, backend_note([BACKEND]), 2.7) as (figure, (ax,)):
        dots = ax.scatter(rows, beams, s=8, c=confidences, vmin=0, vmax=1)
        ax.set(xlabel="Sweep", ylabel="Chosen beam")
        ax.locator_params(integer=True, min_n_ticks=1)
        canvas.colour_bar(dots, [ax], label="Confidence")
    return figure
