"""hil replay"""

import typer

from hil.cli import flags
from hil.cli import options as opt
from hil.cli.messages import report_bad_file
from hil.cli.settings import Settings, with_settings
from hil.errors import HilError


@with_settings(
    flags.OF_AN_INJECTED_JAMMER, "sjr_db=-20,-10", of="the injected jammer", arguments=True
)
def replay(
    *,
    paths: opt.Recordings,
    receiver: opt.Receivers = None,
    key_file: opt.KeyFile = None,
    slots: opt.FirstSlots = None,
    settings: Settings,
    trials: opt.JammerTrials = 1,
    json: opt.Json = False,
) -> None:
    """Run the receivers again on recordings. A bad file is reported, and the rest go on.

    With --inject-jammer, a modelled jammer is added to clean samples. The options under Jammer
    describe it, take lists and ranges, and default to the recording's settings.

    \b
    Examples:
      hil replay recordings/example.h5 --slots 20
      hil replay clean.h5 --inject-jammer --sjr -30:0:5 --trials 10
    """
    from hil.experiment.replay import jammers_asked_for, replays
    from hil.receiver import registry
    from hil.recording.reader import find_recordings
    from hil.report.text.results import Printer

    files, names, key = find_recordings(paths), registry.load(receiver), opt.key_from(key_file)
    settings.add_arguments(names)
    jammers = jammers_asked_for(settings.changes, settings.grid, trials, settings.code)
    printer, status = Printer(json, several=len(files) * len(jammers) > 1), 0
    for file in files:
        try:
            for each in replays(file, names, key, slots, jammers):
                printer.result(each.result)
        except HilError as error:
            report_bad_file(file, error)
            status = max(status, error.exit_status)
    printer.summary()
    raise typer.Exit(status)
