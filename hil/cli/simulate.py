"""hil simulate"""

import contextlib
import json as jsonlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Option

from hil.cli import options as opt
from hil.errors import InputError

Workers = Annotated[
    int | None, Option(metavar="N", help="Processes on this machine. Default: one for each core.")
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on this Dask cluster, as tcp://HOST:8786. Default: none."),
]


@opt.with_experiment_options
def simulate(
    experiment: opt.ExperimentOptions,
    trials: Annotated[int, Option(metavar="N", help="Alignments for each setting.")] = 1000,
    workers: Workers = None,
    scheduler: Scheduler = None,
    csv: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the rows to this new CSV file.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Also draw them in this new .png, .svg or .pdf.")
    ] = None,
    json: opt.Json = False,
) -> None:
    """Measure the probability of alignment by Monte Carlo.

    The model is the paper's: subcarriers, perfect synchronisation and ideal boards, on any bench.
    --receiver also takes the baselines no-jammer and exhaustive. They and unaware get conventional
    probing (gamma_B = 0). After an interruption, the same command goes on from where it was.

    Numbers take a value, a list (-10,-5,0) or an inclusive range (-20:10:5). Defaults come from
    the bench; those shown are the paper's.

    \b
    Examples:
      hil simulate --case 1,2,3
      hil simulate --sjr -20:10:5 --receiver unaware,paper,exhaustive --plot sjr.png --csv sjr.csv
    """
    from hil.disk import check_new, write_new
    from hil.montecarlo.api import simulated
    from hil.report.text.monte_carlo_progress import Progress
    from hil.report.text.rates import as_csv, csv_row, rates_table

    key, receivers = opt.key_from(experiment.key_file), experiment.receiver
    bench, grid = experiment.resolve(timing="triggered")
    opt.warn_idle(bench, opt.given(experiment), grid, real=False)
    for path in filter(None, (csv, plot)):
        check_new(path)
    if plot:
        from hil.report.plots.files import FORMATS, render
        from hil.report.plots.rates import check_plottable, rates_figure

        suffix = plot.suffix[1:].lower()
        if suffix not in FORMATS:
            raise InputError(f"--plot: {plot} has no known format. End it in .png, .svg or .pdf.")
        if csv and csv.resolve() == plot.resolve():
            raise InputError("--csv and --plot name the same file. Give each its own.")
        check_plottable([len(values) for key, values in grid.items() if key != "probing"])
    job = simulated(
        bench, grid, trials, receivers, key, workers, scheduler, Progress(), experiment.schemes[1]
    )
    with resumable(), job as rates:
        if csv:
            write_new(csv, as_csv(map(csv_row, rates)))
        if plot:
            write_new(plot, render(rates_figure(rates), suffix))
        lines = [jsonlib.dumps(rate.to_json()) for rate in rates] if json else [rates_table(rates)]
        print("\n".join(lines), flush=True)


@contextlib.contextmanager
def resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print("Interrupted. Run the same command again to go on.", file=sys.stderr)
        raise
