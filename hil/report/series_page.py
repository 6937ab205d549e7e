"""The report of several recordings."""

from collections.abc import Sequence

from hil.experiment.result import Outcome, RunResult
from hil.experiment.statistics import Summary, countable, summarise
from hil.report import page, series_plots
from hil.report.canvas import Plots, Report
from hil.report.recording_page import settings
from hil.report.summary import degrees, flattened, plain
from hil.report.terminal import number

#: Figures of rates, one for each combination of the settings that are not on the axis.
MAX_PANELS = 12


def series_report(
    results: Sequence[RunResult], against: str | None = None, problems: Sequence[str] = ()
) -> Report:
    """The page and its figures. `problems` says why other files are not among `results`."""
    counted, left_out = countable(results)
    summaries = summarise(counted)
    against = series_plots.swept(summaries, against)
    backends = list(dict.fromkeys(result.backend for result in results))
    panels = series_plots.panels(summaries, against)
    notes = [*left_out, *dict.fromkeys(w for run in counted for w in run.warnings)]
    if len(panels) > MAX_PANELS:
        notes.append(f"{MAX_PANELS} of {len(panels)} plots are drawn. The table has every rate.")
    plots: Plots = {}
    for index, (title, group) in enumerate(list(panels.items())[:MAX_PANELS], 1):
        plots["alignment" if len(panels) == 1 else f"alignment-{index}"] = (
            series_plots.rates(group, against, title, backends),
            f"The share of runs that chose the best cell, and one within 1 dB of it"
            f"{f', at {title}' if title else ''}. Bars are Wilson 95 % intervals.",
        )
    parts = [
        page.paragraph(f"Backend {', '.join(backends)}. {len(counted)} runs are counted."),
        *map(page.warning, [*problems, *notes]),
        page.heading("Alignment"),
        *(page.figure(*plot) for plot in plots.values()),
    ]
    if panels:
        parts += [_rates(summaries), page.paragraph("The mean loss is of runs that found a beam.")]
    else:
        parts.append(page.paragraph("No counted run has a truth to score by."))
    plots["angles"] = series_plots.angles(results), "The beam pair that each run chose."
    common, *others = (dict(flattened(result.config)) for result in results)
    shared = {k: v for k, v in common.items() if all(other.get(k) == v for other in others)}
    parts += [
        page.heading("Runs"),
        page.figure(*plots["angles"]),
        page.folded(f"All {len(results)} recordings", _runs(results)),
        settings("Settings that all runs share", shared),
    ]
    html = page.document(f"Beam alignment: {len(results)} recordings", parts)
    return Report(html, plots, ", ".join(backends), notes)


def _rates(summaries: Sequence[Summary]) -> page.Html:
    columns = ["Receiver", "Scored runs", "Aligned", "95 % interval", "Within 1 dB"]
    rows = (
        [
            *map(plain, each.setting.values()),
            each.receiver,
            each.trials,
            number(each.p_ba, ".3f"),
            "{:.3f} to {:.3f}".format(*each.ci95) if each.ci95 else "-",
            number(each.p_within_1db, ".3f"),
            number(each.mean_loss_db, ".2f"),
            f"{each.mean_slots:.4g}",
        ]
        for each in summaries
    )
    return page.table([*summaries[0].setting, *columns, "Mean loss (dB)", "Mean slots"], rows)


def _runs(results: Sequence[RunResult]) -> page.Html:
    receivers = list(dict.fromkeys(name for result in results for name in result.results))
    rows = (
        [
            index,
            result.recording,
            result.backend,
            result.slots,
            *(_verdict(result.results.get(name)) for name in receivers),
            result.iq_sha256[:12],
        ]
        for index, result in enumerate(results)
    )
    return page.table(["Run", "Recording", "Backend", "Slots", *receivers, "SHA-256 begins"], rows)


def _verdict(outcome: Outcome | None) -> str:
    if outcome is None:
        return "-"
    if not outcome.found:
        return "no beam found"
    if outcome.loss_db is None:
        return f"{degrees(outcome.aod_deg)} / {degrees(outcome.aoa_deg)}"
    return "aligned" if outcome.aligned else f"{outcome.loss_db:.1f} dB off"
