"""hil simulate"""

import contextlib
import json as jsonlib
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated

from typer import Option

from hil.cli import figure_options as figure
from hil.cli import flags
from hil.cli import options as opt
from hil.cli.messages import given, no_effect
from hil.cli.settings import EQUIPMENT, Settings, matches, with_settings
from hil.errors import InputError

_OF_RADIOS = (
    f"{EQUIPMENT} oscillators.* leakage_db waveform.preamble_symbols *.gain_db *.if_hz "
    "*.converter.* *.mirrored *.chips *.tx_port *.rx_gain_mode *.tr_control"
)
_UNUSED = {"on Monte Carlo, which has no radios": _OF_RADIOS}
#: Keys that have no effect, and those that a row shows anyway.
_NOT_ADDED = f"{_OF_RADIOS} backend board_seed calibration impairments.*"


@with_settings(flags.all_but("--backend --calibration --board-seed --trial"), arguments=True)
def simulate(
    *,
    bench: opt.BenchName = "paper",
    settings: Settings,
    receiver: opt.Receivers = None,
    key_file: opt.KeyFile = None,
    trials: opt.Trials = 1000,
    workers: opt.Workers = None,
    scheduler: opt.Scheduler = None,
    csv: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the rows to this new CSV file.")
    ] = None,
    per_trial: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Write a row for each trial, setting and receiver to this new CSV file.",
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also draw the rates in this new .png, .svg or .pdf."),
    ] = None,
    against: figure.Against = None,
    quantity: figure.Quantity = None,
    width: figure.Width = None,
    no_footer: figure.NoFooter = False,
    json: opt.Json = False,
) -> None:
    """Measure the probability of alignment by Monte Carlo.

    The model is the paper's: subcarriers and ideal boards, on any bench. Every slot is found; in
    free timing, with an unknown phase and delay.
    --receiver also takes the baselines no-jammer and exhaustive. They and unaware get conventional
    probing (gamma_B = 0). After an interruption, the same command goes on from where it was.

    Numbers take a value, a list (-10,-5,0) or an inclusive range (-20:10:5). Defaults come from
    the bench; those shown are the paper's.

    \b
    Examples:
      hil simulate --case 1,2,3
      hil simulate --sjr -20:10:5 --receiver paper,exhaustive --plot sjr.png
      hil simulate --set ue.antennas=32,4x8,8x8 --csv antennas.csv
    """
    from hil.disk import write_new
    from hil.montecarlo.api import simulated
    from hil.montecarlo.point import KIND
    from hil.montecarlo.timing import with_timing
    from hil.receiver import registry
    from hil.report.text.monte_carlo_progress import Progress
    from hil.report.text.rates import as_csv, csv_row, per_trial_csv, rates_table

    key, receivers = opt.key_from(key_file), registry.load(receiver, KIND)
    settings.add_arguments(receivers)
    setup = settings.load(bench, timing="triggered")
    settings.warn_unused(setup, _UNUSED, real=False)
    # A row shows every key of the grid, so single values of --set go there too.
    grid = settings.grid | {
        name: settings.values[name]
        for name, option in settings.options.items()
        if option.startswith("--set") and not matches(name, _NOT_ADDED)
    }
    _check_outputs({"--csv": csv, "--per-trial": per_trial, "--plot": plot})
    if plot:
        from hil.report.plots.canvas import Canvas
        from hil.report.plots.files import plot_format, render
        from hil.report.plots.rates import check_plottable, rates_figure

        suffix, canvas = plot_format(plot), Canvas(None, not no_footer, width)
        check_plottable(setup.asked, grid, against, quantity)
    else:
        options = given(against=against, quantity=quantity, width=width, no_footer=no_footer)
        no_effect(options, "without --plot")
    job = simulated(
        with_timing(setup.asked, bench, settings.changes),
        grid,
        trials,
        receivers,
        key,
        workers,
        scheduler,
        Progress(),
        settings.code,
        bool(per_trial),
    )
    with resumable(), job as rates:
        if plot:  # First, so that a quantity without values leaves no file in the way of a rerun.
            write_new(plot, render(rates_figure(rates, against, quantity, canvas), suffix))
        if per_trial:
            write_new(per_trial, per_trial_csv(rates))
        if csv:
            write_new(csv, as_csv(map(csv_row, rates)))
        lines = [jsonlib.dumps(rate.to_json()) for rate in rates] if json else [rates_table(rates)]
        print("\n".join(lines), flush=True)


def _check_outputs(paths: Mapping[str, Path | None]) -> None:
    from hil.disk import check_new

    flags_by_file: dict[Path, str] = {}
    for flag, path in paths.items():
        if path:
            check_new(path)
            if (first := flags_by_file.setdefault(path.resolve(), flag)) != flag:
                raise InputError(f"{first} and {flag} name the same file. Give each its own.")


@contextlib.contextmanager
def resumable() -> Iterator[None]:
    """Tell the user that an interrupted Monte Carlo job is not lost."""
    try:
        yield
    except KeyboardInterrupt:
        print("Interrupted. Run the same command again to go on.", file=sys.stderr)
        raise
