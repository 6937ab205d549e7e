"""The `hil` command. Commands import what they need when they run, so that help is instant."""

import atexit
import gc
import io
import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import typer
from typer.core import TyperGroup

from hil.cli import (
    calibrate,
    doctor,
    emulate,
    export,
    fit,
    import_,
    init,
    inspect,
    keys,
    node,
    replay,
    report,
    reproduce,
    simulate,
    stop,
    sweep,
    waveform,
)
from hil.cli.sections import SectionedCommand
from hil.errors import HilError


class Command(NamedTuple):
    name: str
    function: Callable[..., None]
    #: Its line in `hil --help`, which has room for 65 characters.
    summary: str


TASKS = {
    "Run an experiment": [
        Command("sweep", sweep.sweep, "Align the beams on three nodes, and record it."),
        Command("simulate", simulate.simulate, "Estimate success rates by Monte Carlo."),
        Command("reproduce", reproduce.reproduce, "Regenerate the paper's tables and figures."),
        Command("keygen", keys.keygen, "Make a secret key for keyed probing."),
    ],
    "Study recordings": [
        Command("replay", replay.replay, "Run the receivers again on recorded samples."),
        Command("report", report.report, "Plot a recording or a series on an HTML page."),
        Command("inspect", inspect.inspect, "Summarise recordings, and check them for damage."),
    ],
    "Work with other tools' data": [
        Command("fit", fit.fit, "Choose beams from tables of measured powers."),
        Command("export", export.export, "Write a recording as SigMF."),
        Command("import", import_.import_, "Turn SigMF into a recording."),
        Command("waveform", waveform.waveform, "Write a transmitter's samples and beams as SigMF."),
    ],
    "Set up and operate a bench": [
        Command("init", init.init, "Write a commented bench file for your own radios."),
        Command("doctor", doctor.doctor, "Check a bench, and say how to mend each failure."),
        Command("calibrate", calibrate.calibrate, "Measure each antenna's gain and phase."),
        Command("stop", stop.stop, "Silence every radio of a bench, from any state."),
        Command("node", node.node, "Run one node beside its radio, on another host."),
        Command("node-keys", keys.node_keys, "Make the keys that nodes on other hosts need."),
        Command("emulate", emulate.emulate, "Serve emulated radios and instruments."),
    ],
}


class CommandsByTask(TyperGroup):
    # The types are Click's, of which some Typer releases bring their own copy.
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, commands in TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(each.name.ljust(width), each.summary) for each in commands])


app = typer.Typer(
    cls=CommandsByTask,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for _commands in TASKS.values():
    for _command in _commands:
        app.command(_command.name, cls=SectionedCommand)(_command.function)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"hil {version('hil')}")
        raise typer.Exit


@app.callback(epilog="Try `hil sweep --sjr -5`. `hil COMMAND --help` has more examples.")
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Millimetre-wave beam alignment under jamming, on SDR kits or in simulation.

    Exit status: 0 done, 1 failed, 2 bad usage or input, 130 interrupted.
    """


def main() -> None:
    # The matrices are small: more BLAS threads only take cores from the nodes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and Numba make many objects and little garbage, so collect it less often.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # SIGTERM and a closed terminal unwind like Ctrl-C, so that transmitters are muted in order.
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)  # Windows has no SIGHUP.
        if number and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name may not fit an ASCII terminal.
    try:
        app(prog_name="hil")
    except HilError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"Error: {where}{error.strerror or error}.", file=sys.stderr)
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
