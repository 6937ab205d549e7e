"""HTML for a notebook's cell. Users' text is escaped, and no samples are read."""

from collections.abc import Iterator
from typing import Any

from hil.config.calibration import Calibration
from hil.experiment.result import Results, RunResult
from hil.experiment.statistics import countable, summarise
from hil.montecarlo.rate import Rates
from hil.recording.reader import Recording
from hil.report import formatting, links
from hil.report.formatting import Rows
from hil.report.html import page
from hil.report.notebook.kinds import showable
from hil.report.text import fits
from hil.report.text.calibration import calibration_rows, calibration_title
from hil.report.text.rates import rates_notes, rates_title
from hil.report.text.recording import describe, facts
from hil.report.text.results import result_title
from hil.tables.results import Fits

MAX_ROWS = 200


def as_html(thing: Any) -> str:
    shown = showable(thing)
    warnings = getattr(thing, "warnings", ())
    match shown:
        case RunResult():
            parts = [
                page.paragraph(result_title(shown)),
                page.table(formatting.outcome_rows(shown)),
                *map(page.paragraph, formatting.planar_notes(shown)),
                *_titled(links.of_a_run(shown)),
                page.paragraph(f"{formatting.jamming(shown)} Recording: {shown.recording}"),
            ]
        case Recording():
            about = describe(shown)
            parts, warnings = [page.facts(facts(about))], about["warnings"]
        case Calibration():
            parts = [page.paragraph(calibration_title(shown)), page.table(calibration_rows(shown))]
        case []:
            parts = [page.paragraph("No results.")]
        case Fits():
            parts = [page.paragraph(fits.TITLE)]
            if shown.shares:
                parts += (
                    page.paragraph(fits.SHARES_TITLE),
                    page.table(fits.share_rows(shown.shares)),
                )
            parts += _table([fits.HEADINGS, *map(fits.fit_cells, shown)])
        case Rates():
            parts = [
                *map(page.paragraph, rates_title(shown)),
                *_table(formatting.monte_carlo_rows(shown)),
                *_titled(links.of_monte_carlo(shown)),
                *map(page.paragraph, rates_notes(shown)),
            ]
        case Results():
            counted, left_out = countable(shown)
            backends = ", ".join(dict.fromkeys(each.origin for each in shown))
            parts = [page.paragraph(f"Backend {backends}. Runs counted: {len(counted)}.")]
            if counted:
                summaries = summarise(counted)
                parts += _table(formatting.series_rows(summaries, digits=2))
                parts += _titled(links.of_a_series(summaries))
                parts += map(page.paragraph, formatting.shared_samples(counted))
            warnings = [*warnings, *left_out, *(text for run in counted for text in run.warnings)]
    parts += [page.warning(f"Warning: {text}") for text in list(dict.fromkeys(warnings))[:MAX_ROWS]]
    # These classes keep MathJax from reading a name with two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _titled(tables: list[links.Titled]) -> list[page.Html]:
    return [part for it in tables for part in (page.paragraph(it.title), *_table(it.rows))]


def _table(rows: Rows) -> Iterator[page.Html]:
    yield page.table(rows[: MAX_ROWS + 1])
    if len(rows) > MAX_ROWS + 1:
        yield page.paragraph(f"{MAX_ROWS} of {len(rows) - 1:,} rows. to_pandas() has them all.")
