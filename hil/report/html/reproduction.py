"""The page of `hil reproduce`."""

import base64
from collections.abc import Mapping, Sequence
from importlib.metadata import version

from matplotlib.figure import Figure

from hil.montecarlo.rate import MODEL
from hil.phy.setup import resolve
from hil.probing.exhaustive import full_sweep_slots
from hil.report.html import page
from hil.report.plots.reproduction import FIGURES
from hil.report.text import reproduction as comparison
from hil.reproduction.published import CITATION, TOLERANCE
from hil.reproduction.results import Result


def reproduction_page(results: Sequence[Result], drawn: Mapping[str, Figure]) -> bytes:
    bench, trials = results[0].entry.bench, results[0].tally.trials
    data = base64.b64encode(comparison.results_csv(results)).decode()
    caveat = comparison.caveat(results)
    link = f'<a download="results.csv" href="data:text/csv;base64,{data}">results.csv</a>'

    def shown(name: str) -> list[str]:
        caption, panels = FIGURES[name]
        numbers = [
            part
            for title, place in panels.items()
            for part in (page.paragraph(title), page.table(comparison.curve_rows(results, *place)))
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
                ("Version", f"hil {version('hil')}"),
                ("Data", page.Html(link)),
            ]
        ),
        page.heading("Table II: the jammer's share of random power"),
        page.paragraph(f"{comparison.agreement(results, 'Table II')} {_STAR}"),
        page.table(comparison.beside_published(results, "Table II")),
        page.heading("Table III: the base station's share of random power"),
        page.paragraph(f"{comparison.agreement(results, 'Table III')} {_STAR}"),
        page.table(comparison.beside_published(results, "Table III")),
        page.figure(drawn["table-3"], "Table III, ours and as published."),
        page.paragraph(_READINGS),
        page.table(comparison.readings(results)),
        page.heading("Figures 4 to 10"),
        page.paragraph(_CURVES.format(slots=full_sweep_slots(resolve(bench)))),
        *(part for name in ("figure-4", "figures-5-7", "figures-8-10") for part in shown(name)),
        page.heading("The claims in words"),
        page.paragraph(_CLAIMS),
        page.table(comparison.claim_rows(results)),
        page.heading("Beyond the paper: harder jammers"),
        page.paragraph(_HARDER),
        *shown("harder-jammers-sjr"),
        *shown("harder-jammers-slots"),
    ]
    return page.document("Anti-jamming beam alignment: the paper, reproduced", parts)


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
