"""hil replay"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hil.cli import options as opt
from hil.errors import HilError


def replay(
    paths: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Recordings, or folders of them.")
    ],
    receiver: opt.Receivers = None,
    key_file: opt.KeyFile = None,
    slots: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Use only the first N. Default: all.")
    ] = None,
    json: opt.Json = False,
) -> None:
    """Run the same receiver on recordings. A bad file is reported, and the rest go on.

    \b
    Example:
      hil replay recordings/example.h5 --slots 20
    """
    from hil.experiment.replay import align
    from hil.recording.reader import find_recordings
    from hil.report.text.results import Printer

    files, names, key = find_recordings(paths), opt.receivers_from(receiver), opt.key_from(key_file)
    printer, status = Printer(json, several=len(files) > 1), 0
    for file in files:
        try:
            printer.result(align(file, names, key, slots))
        except HilError as error:
            where = "" if str(file) in str(error) else f"{file}: "
            print(f"Error: {where}{error}", file=sys.stderr)
            status = max(status, error.exit_status)
    printer.summary()
    raise typer.Exit(status)
