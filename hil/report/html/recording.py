"""The report of one recording."""

from hil.errors import InputError
from hil.experiment.injection import Asked
from hil.experiment.result import RunResult
from hil.receiver.registry import Receivers
from hil.recording.reader import Recording
from hil.report import links
from hil.report.formatting import jamming, outcome_rows, planar_notes
from hil.report.html import page
from hil.report.html.page import Plots, Report
from hil.report.plots import beams, signal
from hil.report.plots.canvas import USUAL, Canvas
from hil.report.plots.links import MAX_POINTS, has_symbols, link_figure
from hil.report.plots.traces import Traces, trace
from hil.report.text.recording import describe, facts

_BACKENDS = {
    "sim": "The radios and the channel were simulated: nothing here is a measurement.",
    "emulated": "The radios were emulated: nothing here is a measurement.",
    "hardware": "Taken through the drivers of real radios.",
    "imported": "Captured with other tools; the settings are as declared on import.",
}


def recording_report(
    recording: Recording,
    receivers: Receivers | None = None,
    key: bytes | None = None,
    slots: int | None = None,
    jammer: Asked | None = None,
    canvas: Canvas = USUAL,
) -> Report:
    """The page and its figures. The arguments before `canvas` are those of a replay."""
    if recording.missed:
        raise InputError(
            f"{recording.path} is a missed run, with no samples to plot. Report its series' folder."
        )
    traces = trace(recording, receivers, key, slots, jammer)
    result, tables = traces.result, links.of_a_run(traces.result)
    of_links = _link_plots(result, canvas) if has_symbols(result) else {}
    plots = _plots(traces, canvas) | of_links
    figures = {name: page.figure(*plot) for name, plot in plots.items()}
    used = f"{result.slots} of {result.planned_slots} slots"
    unscored = "" if result.truth else " The truth is unknown, so no choice is scored."
    parts = [
        page.paragraph(f"Backend {result.origin}, {used}. {_BACKENDS.get(result.backend, '')}"),
        *map(page.warning, result.warnings),
        page.heading("Result"),
        page.table(outcome_rows(result)),
        *map(page.paragraph, planar_notes(result)),
        page.paragraph(jamming(result) + unscored),
        figures.pop("maps"),
        figures.pop("settling"),
        *[page.heading("Data link")] * len(tables),
        *page.titled(tables),
        *map(figures.pop, of_links),
        page.heading("Signal"),
        *figures.values(),
        page.heading("Settings and provenance"),
        page.facts([*facts(describe(recording)), (f"SHA-256 of {used}", result.iq_sha256)]),
        page.settings("All settings", result.config),
        *(
            page.settings(f"Levels and radios from slot {s.first_slot}", s.notes)
            for s in recording.segments
        ),
    ]
    if recording.header.calibration is not None:
        parts.append(page.settings("Calibration", recording.header.calibration))
    html = page.document(f"Beam alignment: {recording.path.name}", parts)
    return Report(html, plots, result.backend, result.warnings)


def _link_plots(result: RunResult, canvas: Canvas) -> Plots:
    return {
        "constellations": (
            link_figure(result, ["constellations"], canvas),
            "The payload after the equaliser, on the cell's grid beams (plain) and with the jammer "
            f"nulled. Crosses are the points sent. At most {MAX_POINTS:,} symbols are drawn.",
        ),
        "pattern": (
            link_figure(result, ["pattern"], canvas),
            "The UE's pattern after the combiner, as the mean over tones and slots. It is computed "
            "from the weights for ideal antennas, and is not measured. A mark is on a "
            "transmitter's strongest path; the legend says where its angle comes from.",
        ),
    }


def _plots(traces: Traces, canvas: Canvas) -> Plots:
    clean = ", without the injected jammer" * (traces.result.jammer_source == "injected")
    planar = any(array.planar for array in traces.result.arrays)
    return {
        "maps": (
            beams.power_maps(traces.result, None, canvas),
            "The base station's power by departure and arrival angle. Each map is relative to its "
            "own strongest cell."
            + " A cell of one end shows its best power over the cells of the other."
            * planar,
        ),
        "settling": (
            beams.settling(traces, canvas),
            "The beam pair chosen from the first slots only. A gap is no beam found. The loss is "
            "the true power of the best cell over that of the chosen one.",
        ),
        "subslots": (
            signal.subslots(traces, canvas),
            "Power left in each subslot once the known symbols are projected out. The first holds "
            "the jammer and noise; the second adds the base station's random symbols.",
        ),
        "spectrum": (
            signal.spectrum(traces, canvas),
            f"The spectrum as captured{clean}. It is averaged over all probing symbols, with a "
            "Hann window; a complex tone at full scale reads 0 dBFS.",
        ),
        "slots": (
            signal.health(traces, canvas),
            f"Timing, carrier offset and peak level of each capture{clean}. Ideal triggered radios "
            "have neither a delay nor an offset. A slot whose preamble is not heard still counts, "
            "as a power near zero.",
        ),
    }
