"""hil fit"""

import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from hil.cli import figure_options as figure
from hil.cli import options as opt
from hil.cli.messages import given, no_effect, show, warn
from hil.errors import InputError


def _table(help: str) -> Any:
    return Option(metavar="FILE", help=help, show_default=False)


def fit(
    powers: Annotated[
        str,
        Argument(
            metavar="POWERS",
            help="In dB: a row for each sweep, and a column for each probing beam. An empty cell "
            "was not probed.",
        ),
    ],
    weights: Annotated[
        str, _table("A row for each probing beam: each antenna's degrees, or complex weight.")
    ],
    beams: Annotated[str, _table("The same for each candidate beam.")],
    floor: Annotated[
        str | None, Option(metavar="DB", help="Readings at or below this were too weak to read.")
    ] = None,
    truth: Annotated[
        str | None, _table("In dB: a row for each sweep, and a column for each candidate.")
    ] = None,
    train: Annotated[
        str | None, Option(metavar="POWERS", help="Other sweeps, to learn the real patterns from.")
    ] = None,
    train_truth: Annotated[str | None, _table("The truth of those sweeps.")] = None,
    plot: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="With --truth: PNG, SVG or PDF. Default: a new name under plots/."
        ),
    ] = None,
    quantity: Annotated[
        str | None, Option(metavar="NAMES", help="Plot within_1db or within_3db. Default: both.")
    ] = None,
    width: figure.Width = None,
    no_footer: figure.NoFooter = False,
    json: opt.Json = False,
) -> None:
    """Choose a beam for each sweep in a table of measured powers, with the fit of `robust`.

    The tables are CSV, .npy or .mat files. With --truth, it also prints and plots how often the
    beam is within 1 and 3 dB of the best, against the number of probes and beside two baselines.

    \b
    Example:
      hil fit powers.csv --weights probes.csv --beams beams.csv --floor -100
      hil fit powers.csv --weights probes.csv --beams beams.csv --truth truth.csv
    """
    from hil.config.text import parse_number
    from hil.disk import check_new, write_new
    from hil.report.text import fits as text
    from hil.report.text.table import table
    from hil.tables.job import FitJob

    if plot and truth is None:
        raise InputError("--plot draws the scores against a truth. Give --truth too.")
    floor_db = None if floor is None else parse_number(floor, "--floor", "db")
    if truth is None:
        no_effect(given(quantity=quantity, width=width, no_footer=no_footer), "without --truth")
    else:
        from hil.report.plots.canvas import Canvas
        from hil.report.plots.files import plot_format, render
        from hil.report.plots.fits import shares_figure
        from hil.report.plots.quantities import chosen, offered_by
        from hil.tables.results import Share

        canvas = Canvas(None, not no_footer, width)
        chosen(quantity, offered_by(Share))
        if plot:
            plot_format(plot)
            check_new(plot)
    sources = {"powers": powers, "weights": weights, "beams": beams, "truth": truth}
    job = FitJob(sources | {"train": train, "train_truth": train_truth}, floor_db, flags=True)
    warn(*job.warnings)
    warned, scored = len(job.warnings), truth is not None
    if not json:
        print(text.TITLE, text.fit_line(text.HEADINGS, scored), sep="\n")
    for each in job:
        show(text.fit_line(text.fit_cells(each), scored), each.to_json(), json)
    warn(*job.warnings[warned:])
    if shares := job.shares():
        stream = sys.stderr if json else sys.stdout
        print("", text.SHARES_TITLE, table(text.share_rows(shares), left=0), sep="\n", file=stream)
        picture = plot or Path("plots", f"fit-{datetime.now():%Y%m%d-%H%M%S-%f}"[:-3] + ".png")
        drawn = shares_figure(shares, quantity, canvas)
        write_new(picture, render(drawn, picture.suffix[1:].lower(), dpi=200))
        print(f"Plot: {picture}", file=stream)
