"""The report of several runs: of a series, or of one recording under injected jammers."""

from collections.abc import Sequence

from hil.experiment.dotted_keys import flatten
from hil.experiment.result import Outcome, RunResult
from hil.experiment.statistics import Summary, countable, summarise
from hil.report import links
from hil.report.formatting import (
    both_links,
    injected_origin,
    runs_and_files,
    series_rows,
    shared_samples,
    verdict,
)
from hil.report.html import page
from hil.report.html.page import Plots, Report
from hil.report.plots import series as series_plots
from hil.report.plots.canvas import USUAL, Canvas
from hil.report.plots.quantities import OF_LINKS, QUANTITIES, RATE
from hil.report.plots.style import MAX_PANELS

Groups = dict[str, list[Summary]]
_SHARES = "The share of runs that chose the best cell, and one within 1 dB of it"


def series_report(
    results: Sequence[RunResult],
    against: str | None = None,
    problems: Sequence[str] = (),
    quantities: Sequence[str] = (),
    canvas: Canvas = USUAL,
) -> Report:
    """The page and its figures. `problems` says why other files are not among `results`."""
    counted, left_out = countable(results)
    summaries = summarise(counted)
    against = series_plots.swept(summaries, against)
    backends = list(dict.fromkeys(result.origin for result in results))
    panels = series_plots.panels(summaries, against)
    notes = [*dict.fromkeys([*left_out, *(w for run in counted for w in run.warnings)])]
    linked = series_plots.panels(summaries, against, linked=True)
    of_links = [name for name in quantities if name in OF_LINKS]
    quantities = [name for name in quantities if name not in OF_LINKS]
    if of_links and not linked:
        notes.append(f"--quantity {of_links[0]} has no effect: no counted run has a link.")
    if quantities and not panels:
        notes.append("--quantity has no effect: no counted run has a truth.")
    if (count := max(len(panels), len(linked))) > MAX_PANELS:
        notes.append(f"{MAX_PANELS} of {count} plots are drawn. The table has every rate.")

    def curves(stem: str, groups: Groups, names: Sequence[str], bars: str) -> Plots:
        drawn = "; ".join(QUANTITIES[name].label for name in names) or _SHARES
        return {
            stem if len(groups) == 1 else f"{stem}-{index}": (
                series_plots.rate_panels({title: group}, against, backends, names, canvas),
                f"{drawn}{f', at {title}' if title else ''}. Bars are {bars} 95 % intervals.",
            )
            for index, (title, group) in enumerate(list(groups.items())[:MAX_PANELS], 1)
        }

    plots = curves("alignment", panels, quantities, "Wilson")
    parts = [
        page.paragraph(f"Backend {', '.join(backends)}. Runs counted: {len(counted)}."),
        *map(page.warning, [*problems, *notes]),
        page.heading("Alignment"),
        *(page.figure(*plot) for plot in plots.values()),
    ]
    if panels:
        parts.append(page.table(series_rows(summaries, digits=3)))
        loss = "The loss is the mean of the runs that found a beam."
        parts += map(page.paragraph, [loss, *shared_samples(counted)])
    else:
        parts.append(page.paragraph("No counted run has a truth to score by."))
    if linked:
        plots |= (rates := curves(RATE, linked, of_links or [RATE], "Student's"))
        parts += [page.heading("Data link"), *(page.figure(*plot) for plot in rates.values())]
        parts += page.titled(links.of_a_series(summaries))
        parts += [] if panels else map(page.paragraph, shared_samples(counted))
    plots["angles"] = series_plots.angles(results, (), canvas), "The beam pair that each run chose."
    common, *others = (flatten(result.config) for result in results)
    shared = {k: v for k, v in common.items() if all(other.get(k) == v for other in others)}
    parts += [
        page.heading("Runs"),
        page.figure(*plots["angles"]),
        page.folded("Every run", _runs(results)),
        page.settings("Settings that all runs share", shared),
    ]
    html = page.document(f"Beam alignment: {runs_and_files(results)}", parts)
    return Report(html, plots, ", ".join(dict.fromkeys(it.backend for it in results)), notes)


def _answer(outcome: Outcome | None) -> str:
    rates = f", {both_links(outcome, 'rate', '.1f')} bit/s/Hz" if outcome and outcome.link else ""
    return verdict(outcome) + rates


def _runs(results: Sequence[RunResult]) -> page.Html:
    receivers = list(dict.fromkeys(name for result in results for name in result.results))
    rows = (
        [
            index,
            result.recording,
            injected_origin(result),
            result.slots,
            *("missed" if result.missed else _answer(result.results.get(it)) for it in receivers),
            "" if result.missed else result.iq_sha256[:12],
        ]
        for index, result in enumerate(results)
    )
    return page.table(
        [["run", "recording", "backend", "slots", *receivers, "SHA-256 begins"], *rows]
    )
