"""The `hil` command. Commands import what they need when they run, so that help is instant."""

import atexit
import gc
import io
import os
import signal
import sys
from typing import Annotated

import typer

import hil
from hil.cli import (
    calibrate,
    doctor,
    emulate,
    export,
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
)
from hil.errors import HilError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

app.command()(sweep.sweep)
app.command()(replay.replay)
app.command()(simulate.simulate)
app.command()(reproduce.reproduce)
app.command()(inspect.inspect)
app.command()(report.report)
app.command()(export.export)
app.command("import")(import_.import_)
app.command()(export.waveform)
app.command()(init.init)
app.command()(doctor.doctor)
app.command()(calibrate.calibrate)
app.command()(node.node)
app.command()(emulate.emulate)
app.command()(stop.stop)
app.command()(keys.keygen)
app.command()(keys.node_keys)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"hil {hil.__version__}")
        raise typer.Exit


@app.callback(epilog="Example: hil sweep --sjr -5")
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Millimetre-wave beam alignment under jamming, on SDR kits or in simulation.

    Exit status: 0 the job ran, 1 it failed, 2 bad usage or input, 130 interrupted.
    """


def main() -> None:
    # The matrices are small: more BLAS threads only take cores from the nodes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching Numba's many objects for garbage, while it loads and at exit, costs a tenth of a
    # sweep's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # SIGTERM and a closed terminal unwind like Ctrl-C, so that transmitters are muted in order.
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:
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
