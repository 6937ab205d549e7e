"""The report of one recording."""

from collections.abc import Iterable

from hil.experiment.result import BeamPair, RunResult
from hil.recording.reader import Recording
from hil.report import beam_plots, page, signal_plots
from hil.report.canvas import Plots, Report
from hil.report.summary import degrees, describe, facts, flattened, plain
from hil.report.terminal import number
from hil.report.traces import Traces, trace

_BACKENDS = {
    "sim": "The radios and the channel were simulated: nothing here is a measurement.",
    "emulated": "The radios were emulated: nothing here is a measurement.",
    "hardware": "Taken through the drivers of real radios.",
    "imported": "Captured with other tools; the settings are as declared on import.",
}


def recording_report(
    recording: Recording,
    receivers: Iterable[str] | None = None,
    key: bytes | None = None,
    slots: int | None = None,
) -> Report:
    """The page and its figures. The arguments are those of a replay."""
    traces = trace(recording, receivers, key, slots)
    result, plots = traces.result, _plots(traces)
    figures = {name: page.figure(*plot) for name, plot in plots.items()}
    used = f"{result.slots} of {result.planned_slots} slots"
    parts = [
        page.paragraph(f"Backend {result.backend}, {used}. {_BACKENDS.get(result.backend, '')}"),
        *map(page.warning, result.warnings),
        page.heading("Result"),
        _outcomes(result),
        page.paragraph(_jamming(result)),
        figures.pop("maps"),
        figures.pop("settling"),
        page.heading("Signal"),
        *figures.values(),
        page.heading("Settings and provenance"),
        page.facts([*facts(describe(recording)), (f"SHA-256 of {used}", result.iq_sha256)]),
        settings("All settings", recording.header.config),
        *(
            settings(f"Levels and radios from slot {s.first_slot}", s.notes)
            for s in recording.segments
        ),
    ]
    if recording.header.calibration is not None:
        parts.append(settings("Calibration", recording.header.calibration))
    html = page.document(f"Beam alignment: {recording.path.name}", parts)
    return Report(html, plots, result.backend, result.warnings)


def settings(title: str, table: object) -> page.Html:
    return page.folded(title, page.facts((name, plain(v)) for name, v in flattened(table)))


def _plots(traces: Traces) -> Plots:
    return {
        "maps": (
            beam_plots.power_maps(traces),
            "The base station's power by departure and arrival angle. Each map is relative to its "
            "own strongest cell.",
        ),
        "settling": (
            beam_plots.settling(traces),
            "The beam pair chosen from the first slots only. A gap is no beam found. The loss is "
            "the true power of the best cell over that of the chosen one.",
        ),
        "subslots": (
            signal_plots.subslots(traces),
            "Power left in each subslot once the known symbols are projected out. The first holds "
            "the jammer and noise; the second adds the base station's random symbols.",
        ),
        "spectrum": (
            signal_plots.spectrum(traces),
            "The spectrum as captured. It is averaged over all probing symbols, with a Hann "
            "window; a complex tone at full scale reads 0 dBFS.",
        ),
        "slots": (
            signal_plots.health(traces),
            "Timing, carrier offset and peak level of each capture. Ideal triggered radios have "
            "neither a delay nor an offset. A slot whose preamble is not heard still counts, as a "
            "power near zero.",
        ),
    }


def _outcomes(result: RunResult) -> page.Html:
    verdicts = {True: "yes", False: "no", None: "-"}
    rows = [
        [
            name,
            *_pair(each),
            number(each.loss_db, ".2f"),
            verdicts[each.aligned],
            number(each.confidence, ".2f"),
        ]
        for name, each in result.results.items()
    ]
    if result.truth is not None:
        rows.append([f"truth ({result.truth_source})", *_pair(result.truth), "", "", ""])
    columns = ["Receiver", "Departure", "Arrival", "Cell", "Loss (dB)", "Aligned", "Confidence"]
    return page.table(columns, rows)


def _pair(pair: BeamPair) -> list[str]:
    if pair.aod_index is None:
        return ["no beam found", "", ""]
    return [degrees(pair.aod_deg), degrees(pair.aoa_deg), f"{pair.aod_index}, {pair.aoa_index}"]


def _jamming(result: RunResult) -> str:
    unknown = "" if result.truth else " The truth is unknown, so no choice is scored."
    if not result.jammer.detected:
        return f"No jammer was detected.{unknown}"
    strength = result.jammer.jnr_db
    over = "" if strength is None else f", {strength:.1f} dB over the noise"
    return f"A jammer was detected{over}.{unknown}"
