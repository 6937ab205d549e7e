"""hil report"""

import itertools
import os
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from hil.cli import figure_options as figure
from hil.cli import flags
from hil.cli import options as opt
from hil.cli.messages import given, report_bad_file, show, warn
from hil.cli.settings import Settings, with_settings
from hil.errors import HilError, InputError


@with_settings(
    flags.OF_AN_INJECTED_JAMMER, "sjr_db=-20,-10", of="the injected jammer", arguments=True
)
def report(
    *,
    paths: opt.Recordings,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="The page. Default: a new name beside the recordings."),
    ] = None,
    figures: Annotated[
        Path | None, Option(metavar="FOLDER", help="Also save each plot here. Default: do not.")
    ] = None,
    formats: Annotated[
        str | None,
        Option("--format", metavar="png,svg,pdf", help="Of the saved plots. Default: all three."),
    ] = None,
    against: figure.Against = None,
    quantity: figure.Quantity = None,
    width: figure.Width = None,
    no_footer: figure.NoFooter = False,
    receiver: opt.Receivers = None,
    key_file: opt.KeyFile = None,
    slots: opt.FirstSlots = None,
    settings: Settings,
    trials: opt.JammerTrials = 1,
    json: opt.Json = False,
) -> None:
    """Write one self-contained HTML page for a recording or a series.

    In a series, a bad file is reported on the page and in the exit status, and the rest go on.
    The options under Jammer are those of `hil replay`.

    \b
    Example:
      hil report recordings/example.h5 --figures plots --format pdf
    """
    from hil.disk import check_new, write_new
    from hil.experiment.replay import jammers_asked_for, replays
    from hil.receiver import registry
    from hil.recording.reader import find_recordings, open_recording
    from hil.report.html.recording import recording_report
    from hil.report.html.series import series_report
    from hil.report.plots.canvas import Canvas
    from hil.report.plots.files import FORMATS, parse_formats, save_figures
    from hil.report.plots.quantities import chosen
    from hil.report.plots.series import RATES

    files, names, key = find_recordings(paths), registry.load(receiver), opt.key_from(key_file)
    settings.add_arguments(names)
    suffixes = FORMATS if formats is None else parse_formats(formats)
    canvas, quantities = Canvas(None, not no_footer, width), chosen(quantity, RATES)
    if out and not os.path.isdir(out) and out.suffix.lower().lstrip(".") in FORMATS:
        raise InputError(f"--out: {out} would be an HTML page. Save plots with --figures FOLDER.")
    if formats is not None and figures is None:
        raise InputError("--format applies to saved plots. Name their folder with --figures.")
    if out is None or os.path.isdir(out):
        out = _new_name(paths, files, out)
    else:
        check_new(out)
    status, jammers = 0, jammers_asked_for(settings.changes, settings.grid, trials, settings.code)
    if len(files) * len(jammers) == 1:
        for flag in given(against=against, quantity=quantity):
            raise InputError(f"{flag} needs a series of recordings. Leave it out.")
        with open_recording(files[0]) as recording:
            made = recording_report(recording, names, key, slots, jammers[0], canvas)
    else:
        results, problems = [], []
        for file in files:
            try:
                runs = replays(file, names, key, slots, jammers)
                results += [each.result.without_maps() for each in runs]
            except HilError as error:
                problems.append(report_bad_file(file, error))
                status = max(status, error.exit_status)
        if not results:
            raise typer.Exit(status)
        made = series_report(results, against, problems, quantities, canvas)
    drawn = {name: plot for name, (plot, _) in made.plots.items()}
    saved = [str(path) for path in save_figures(drawn, figures, suffixes)] if figures else []
    write_new(out, made.html)
    warn(*made.warnings)
    fields = {"report": str(out), "backend": made.backend, "figures": saved}
    show("\n".join([f"Report, backend {made.backend}: {out}", *saved]), fields, json)
    raise typer.Exit(status)


def _new_name(paths: list[Path], files: list[Path], folder: Path | None) -> Path:
    stem = files[0].stem if len(files) == 1 else "report"
    folder = folder or (paths[0] if os.path.isdir(paths[0]) else files[0].parent)
    names = (folder / f"{stem}{f'-{n}' if n > 1 else ''}.html" for n in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))
