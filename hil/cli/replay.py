"""hil replay"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hil.cli import options as opt
from hil.errors import HilError


@opt.with_jammer_options
def replay(
    jammer: opt.ExperimentOptions,
    paths: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Recordings, or folders of them.")
    ],
    receiver: opt.Receivers = None,
    key_file: opt.KeyFile = None,
    slots: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Use only the first N. Default: all.")
    ] = None,
    trials: opt.JammerTrials = 1,
    json: opt.Json = False,
) -> None:
    """Run the same receiver on recordings. A bad file is reported, and the rest go on.

    --inject-jammer adds a modelled jammer to clean samples. The options after it describe that
    jammer, take lists and ranges, and default to the recording's settings.

    \b
    Examples:
      hil replay recordings/example.h5 --slots 20
      hil replay clean.h5 --inject-jammer --sjr -30:0:5 --trials 10
    """
    from hil.experiment.replay import jammers_asked_for, replays
    from hil.recording.reader import find_recordings
    from hil.report.text.results import Printer

    files, names, key = find_recordings(paths), opt.receivers_from(receiver), opt.key_from(key_file)
    jammers = jammers_asked_for(*jammer.settings(), trials)
    printer, status = Printer(json, several=len(files) * len(jammers) > 1), 0
    for file in files:
        try:
            for each in replays(file, names, key, slots, jammers):
                printer.result(each.result)
        except HilError as error:
            where = "" if str(file) in str(error) else f"{file}: "
            print(f"Error: {where}{error}", file=sys.stderr)
            status = max(status, error.exit_status)
    printer.summary()
    raise typer.Exit(status)
