"""The figures of `hil reproduce`."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from hil.report.plots.canvas import USUAL, Canvas
from hil.report.plots.curves import Panel, Point, drawn
from hil.report.plots.rates import footer
from hil.reproduction.results import Result, select
from hil.reproduction.studies import CASES, HARDER

#: A panel's title, and the study and case that it shows.
Panels = dict[str, tuple[str, int]]

#: Each figure's file name, caption and panels.
FIGURES: dict[str, tuple[str, Panels]] = {
    "figure-4": (
        "Figure 4: against the first subslot's length. 100 slots, SJR -5 dB.",
        {f"Figure 4, Case {case}": ("Figure 4", case) for case in CASES},
    ),
    "figures-5-7": (
        "Figures 5 to 7: against the number of slots. SJR -5 dB.",
        {f"Figure {4 + case}, Case {case}": (f"Figure {4 + case}", case) for case in CASES},
    ),
    "figures-8-10": (
        "Figures 8 to 10: against the SJR. 100 slots.",
        {f"Figure {7 + case}, Case {case}": (f"Figure {7 + case}", case) for case in CASES},
    ),
    "harder-jammers-sjr": (
        "Harder jammers against the SJR. Case 3, 100 slots.",
        {f"{name}, Case 3, 100 slots": (f"{name} against SJR", 3) for name in HARDER},
    ),
    "harder-jammers-slots": (
        "Harder jammers against the number of slots. Case 3, SJR -5 dB.",
        {f"{name}, Case 3, SJR -5 dB": (f"{name} against slots", 3) for name in HARDER},
    ),
}


def figures(results: Sequence[Result], canvas: Canvas = USUAL) -> dict[str, Figure]:
    """The figures by file name."""
    table = {f"Table III, Case {case}": ("Table III", case) for case in CASES}
    named = {"table-3": table, **{name: panels for name, (_, panels) in FIGURES.items()}}
    return {name: _figure(results, panels, canvas) for name, panels in named.items()}


def _figure(results: Sequence[Result], places: Panels, canvas: Canvas) -> Figure:
    rows = [select(results, *place) for place in places.values()]
    panels = [
        Panel(title, "p_ba", [Point((it.entry.receiver, ""), it.entry.x, it.rate) for it in row])
        for title, row in zip(places, rows, strict=True)
    ]
    note = footer([point.row for panel in panels for point in panel.points], ["p_ba"])
    with drawn(panels, rows[0][0].entry.axis, canvas, note) as (figure, axes):
        for ax, row in zip(axes, rows, strict=True):
            if row[0].entry.study == "Table III":
                ax.lines[0].set_label("ours")
                xs, printed = [it.entry.x for it in row], [it.entry.published or 0 for it in row]
                ax.plot(xs, printed, "k:s", fillstyle="none", label="published")
    return figure
