"""The figures of `hil reproduce`."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from hil.report.plots.rates import add_legend, panel_figure
from hil.report.plots.style import styled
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


def figures(results: Sequence[Result]) -> dict[str, Figure]:
    """The figures by file name."""
    drawn = {"table-3": _table_iii(results)}
    for name, (_, panels) in FIGURES.items():
        chosen = {title: select(results, *place) for title, place in panels.items()}
        axis = next(iter(chosen.values()))[0].entry.axis
        rates = {title: [it.rate for it in row] for title, row in chosen.items()}
        drawn[name] = panel_figure(rates, axis)
    return drawn


@styled()
def _table_iii(results: Sequence[Result]) -> Figure:
    rows = {f"Table III, Case {case}": select(results, "Table III", case) for case in CASES}
    rates = {title: [it.rate for it in row] for title, row in rows.items()}
    figure = panel_figure(rates, "gamma_b")
    for axes, row in zip(figure.axes, rows.values(), strict=True):
        axes.lines[0].set_label("ours")
        printed = [it.entry.published or 0.0 for it in row]
        axes.plot([it.entry.x for it in row], printed, "k:s", fillstyle="none", label="published")
    figure.legends.clear()
    add_legend(figure)
    return figure
