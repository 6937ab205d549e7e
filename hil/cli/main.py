"""The `hil` command. Commands import what they need when they run, so that help is instant."""

import atexit
import gc
import io
import os
import signal
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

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
from hil.cli.options import Section
from hil.errors import HilError

#: Each command's name, function, and line in `hil --help`, which has room for 65 characters.
TASKS: dict[str, list[tuple[str, Any, str]]] = {
    "Run an experiment": [
        ("sweep", sweep.sweep, "Align the beams on three nodes, and record it."),
        ("simulate", simulate.simulate, "Estimate success rates by Monte Carlo."),
        ("reproduce", reproduce.reproduce, "Regenerate the paper's tables and figures."),
        ("keygen", keys.keygen, "Make a secret key for keyed probing."),
    ],
    "Study recordings": [
        ("replay", replay.replay, "Run the receivers again on recorded samples."),
        ("report", report.report, "Plot a recording or a series on an HTML page."),
        ("inspect", inspect.inspect, "Summarise recordings, and check them for damage."),
    ],
    "Work with other tools' data": [
        ("fit", fit.fit, "Choose beams from tables of measured powers."),
        ("export", export.export, "Write a recording as SigMF."),
        ("import", import_.import_, "Turn SigMF into a recording."),
        ("waveform", waveform.waveform, "Write a transmitter's samples and beams as SigMF."),
    ],
    "Set up and operate a bench": [
        ("init", init.init, "Write a commented bench file for your own radios."),
        ("doctor", doctor.doctor, "Check a bench, and say how to mend each failure."),
        ("calibrate", calibrate.calibrate, "Measure each antenna's gain and phase."),
        ("stop", stop.stop, "Silence every radio of a bench, from any state."),
        ("node", node.node, "Run one node beside its radio, on another host."),
        ("node-keys", keys.node_keys, "Make the keys that nodes on other hosts need."),
        ("emulate", emulate.emulate, "Serve emulated radios and instruments."),
    ],
}


# `ctx` and `formatter` have Click's types, of which some Typer releases bring their own copy.
class CommandsByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, commands in TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(name.ljust(width), line) for name, _, line in commands])


class OptionsBySection(TyperCommand):
    """Lists options by their `rich_help_panel`, which Typer's plain help ignores."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        rows: dict[str, list[tuple[str, str]]] = {section: [] for section in Section}
        for each in self.get_params(ctx):
            default = Section.ARGUMENTS if each.param_type_name == "argument" else Section.MAIN
            if record := each.get_help_record(ctx):
                rows[getattr(each, "rich_help_panel", None) or default].append(record)
        for section in filter(rows.get, Section):
            with formatter.section(section):
                formatter.write_dl(rows[section])


app = typer.Typer(
    cls=CommandsByTask,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for _commands in TASKS.values():
    for _name, _function, _ in _commands:
        app.command(_name, cls=OptionsBySection)(_function)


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
