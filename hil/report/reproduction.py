"""The page of `hil reproduce`, and its figures."""

import base64
from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

import hil
from hil.montecarlo.exhaustive import full_sweep_slots
from hil.montecarlo.rate import MODEL, Rate
from hil.report import comparison, page
from hil.report.curves import add_legend, panel_figure
from hil.report.rates import as_csv, csv_row
from hil.report.style import styled
from hil.reproduction.published import CITATION, TOLERANCE
from hil.reproduction.results import Result, select
from hil.reproduction.studies import CASES, HARDER

#: A panel's title, and the study and case that it shows.
Panels = dict[str, tuple[str, int]]

#: Each figure's file name, caption and panels.
_FIGURES: dict[str, tuple[str, Panels]] = {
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


def results_csv(results: Sequence[Result]) -> bytes:
    return as_csv({**comparison.labels(it), **csv_row(it.rate)} for it in results)


def figures(results: Sequence[Result]) -> dict[str, Figure]:
    """The figures by file name."""
    drawn = {"table-3": _table_iii(results)}
    for name, (_, panels) in _FIGURES.items():
        chosen = {title: select(results, *place) for title, place in panels.items()}
        axis = next(iter(chosen.values()))[0].entry.axis
        drawn[name] = panel_figure({title: _rates(it) for title, it in chosen.items()}, axis)
    return drawn


def reproduction_page(results: Sequence[Result], drawn: Mapping[str, Figure]) -> bytes:
    bench, trials = results[0].entry.bench, results[0].tally.trials
    data, caveat = base64.b64encode(results_csv(results)).decode(), comparison.caveat(results)
    link = f'<a download="results.csv" href="data:text/csv;base64,{data}">results.csv</a>'

    def shown(name: str) -> list[str]:
        caption, panels = _FIGURES[name]
        numbers = [
            part
            for title, place in panels.items()
            for part in (page.paragraph(title), _table(comparison.curve_rows(results, *place)))
        ]
        return [page.figure(drawn[name], caption), page.folded("The numbers", *numbers)]

    parts = [
        *([page.warning(caveat)] if caveat else []),
        page.facts(
            [
                ("Paper", CITATION),
                ("Method", f"Monte Carlo, {MODEL}. Nothing here was measured on a radio."),
                ("Trials", f"{trials:,} a point, on draws that all points share"),
                ("Our choices", _CHOICES.format(snr=bench.experiment.snr_db)),
                ("Command", f"hil reproduce --trials {trials} --seed {bench.seed}"),
                ("Version", f"hil {hil.__version__}"),
                ("Data", page.Html(link)),
            ]
        ),
        page.heading("Table II: the jammer's share of random power"),
        page.paragraph(f"{comparison.agreement(results, 'Table II')} {_STAR}"),
        _table(comparison.beside_published(results, "Table II")),
        page.heading("Table III: the base station's share of random power"),
        page.paragraph(f"{comparison.agreement(results, 'Table III')} {_STAR}"),
        _table(comparison.beside_published(results, "Table III")),
        page.figure(drawn["table-3"], "Table III, ours and as published."),
        page.paragraph(_READINGS),
        _table(comparison.readings(results)),
        page.heading("Figures 4 to 10"),
        page.paragraph(_CURVES.format(slots=full_sweep_slots(bench))),
        *(part for name in ("figure-4", "figures-5-7", "figures-8-10") for part in shown(name)),
        page.heading("The claims in words"),
        page.paragraph(_CLAIMS),
        _table(comparison.claim_rows(results)),
        page.heading("Beyond the paper: harder jammers"),
        page.paragraph(_HARDER),
        *shown("harder-jammers-sjr"),
        *shown("harder-jammers-slots"),
    ]
    return page.document("Anti-jamming beam alignment: the paper, reproduced", parts)


def _rates(results: Sequence[Result]) -> list[Rate]:
    return [it.rate for it in results]


def _table(rows: comparison.Rows) -> page.Html:
    return page.table(rows[0], rows[1:])


@styled()
def _table_iii(results: Sequence[Result]) -> Figure:
    rows = {f"Table III, Case {case}": select(results, "Table III", case) for case in CASES}
    figure = panel_figure({title: _rates(row) for title, row in rows.items()}, "gamma_b")
    for axes, row in zip(figure.axes, rows.values(), strict=True):
        axes.lines[0].set_label("ours")
        printed = [it.entry.published or 0.0 for it in row]
        axes.plot([it.entry.x for it in row], printed, "k:s", fillstyle="none", label="published")
    figure.legends.clear()
    add_legend(figure)
    return figure


_STAR = f"A star marks a difference beyond {TOLERANCE}."
_CHOICES = (
    "The paper leaves these open: an SNR of {snr:g} dB on a subcarrier, QPSK for the random "
    "symbols, angles off the grid, and as the truth the cell of largest realised power."
)
_READINGS = (
    "After projection, gamma_B = 0.1 is the same as a base station 10 dB weaker. Three other "
    "readings of the low end follow, as Case 1 / 2 / 3: next to no noise; the SJR with the other "
    "sign; and a random share of sqrt(gamma_B), as if the root were taken twice. The last two "
    "contradict the paper's text and were picked after seeing the gap, so a fit proves nothing. "
    "No other number on this page uses them."
)
_CURVES = (
    "The published curves are not available to us as numbers, so only ours are drawn, over ranges "
    "of our choosing. The claims below compare them with the paper's words. The baselines unaware "
    "and no-jammer use conventional probing (gamma_B = 0) and know the noise power. exhaustive is "
    "not in the paper: it is 5G NR's sweep of narrow beams, with one beam for each RF chain and "
    "slot, and needs {slots} slots to measure every pair."
)
_CLAIMS = (
    "The words are the paper's, shortened; the tests and their ranges are ours, and may reach "
    "further than its figures do. A loss is a difference of probabilities on the same draws, "
    "and each cell lists the measured values in the test's order. "
    "A value counts for or against a claim only if its whole 95 % interval lies on that side. "
    "Holds: all count for it. Holds in part: some for and some against. Does not hold: some "
    "against and none for. Anything else is undecided."
)
_HARDER = (
    "One jammer sends Gaussian symbols instead of QPSK; the other imitates the base station's two "
    "subslots. The receiver robust needs no secret; keyed shares a key with the base station."
)
