"""hil reproduce"""

import json as jsonlib
import os
import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

from typer import Option

from hil.cli import figure_options as figure
from hil.cli import options as opt
from hil.cli.messages import no_effect
from hil.cli.simulate import resumable
from hil.errors import InputError

QUICK_TRIALS = 15


def reproduce(
    quick: Annotated[
        bool, Option("--quick", help=f"A preview of {QUICK_TRIALS} trials a point.")
    ] = False,
    trials: Annotated[
        int | None, Option(metavar="N", help="Alignments for each point. Default: 1000.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The seed of every random draw.")] = 0,
    out: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            help="A new or empty folder for the page, CSV and figures; or NAME.html for the page "
            "and NAME.csv. Default: a new folder under reproduction/.",
        ),
    ] = None,
    formats: Annotated[
        str | None,
        Option(
            "--format", metavar="png,svg,pdf", help="Of the figures in the folder. Default: png."
        ),
    ] = None,
    width: figure.Width = None,
    no_footer: figure.NoFooter = False,
    workers: opt.Workers = None,
    scheduler: opt.Scheduler = None,
    json: opt.Json = False,
) -> None:
    """Regenerate the paper's tables and figures, beside its published values.

    Writes one self-contained HTML page and its data as CSV, by Monte Carlo on the bench paper.
    After an interruption, the same command goes on from where it was.

    \b
    Examples:
      hil reproduce --quick
      hil reproduce --out paper-check --format pdf
    """
    from hil.disk import write_new
    from hil.montecarlo.rate import MODEL
    from hil.report.html.reproduction import reproduction_page
    from hil.report.plots.canvas import Canvas
    from hil.report.plots.files import parse_formats, save_figures
    from hil.report.plots.reproduction import figures
    from hil.report.text import reproduction as comparison
    from hil.report.text.monte_carlo_progress import Progress
    from hil.reproduction.results import reproduced

    if quick and trials is not None:
        raise InputError(f"--quick means --trials {QUICK_TRIALS}. Give one of the two.")
    if trials is None:
        trials = QUICK_TRIALS if quick else comparison.FULL_TRIALS
    suffixes, progress = parse_formats("png" if formats is None else formats), Progress()
    canvas = Canvas(None, not no_footer, width)
    page, csv, folder = _destinations(out)
    if formats and not folder:
        no_effect(["--format"], "when --out names a page, which gets no separate figures")
    with resumable(), reproduced(trials, seed, workers, scheduler, progress) as results:
        write_new(csv, comparison.results_csv(results))
        drawn = figures(results, canvas)
        write_new(page, reproduction_page(results, drawn))
        if folder:
            save_figures(drawn, folder, suffixes)
    if caveat := comparison.caveat(results):
        progress.warn(caveat)
    if json:
        for each in results:
            print(jsonlib.dumps({**comparison.labels(each), **each.rate.to_json()}))
    else:
        print(f"Monte Carlo, {MODEL}\n{trials:,} trials a point, seed {seed}\n")
        print(comparison.summary(results), end="\n\n")
    print(f"Page: {page}\nData: {csv}", file=sys.stderr if json else sys.stdout)


def _destinations(out: Path | None) -> tuple[Path, Path, Path | None]:
    """The page, the CSV and the figures' folder, refused now if they could not be written later."""
    from hil.disk import check_new

    out = out or Path("reproduction", f"{datetime.now():%Y%m%d-%H%M%S}-{os.getpid()}")
    if out.suffix.lower() in (".html", ".htm"):
        page, csv, folder = out, out.with_suffix(".csv"), None
    elif os.path.lexists(out) and not (out.is_dir() and not any(out.iterdir())):
        raise InputError(
            f"{out} exists, and is never overwritten. Give --out a new or empty folder."
        )
    else:
        page, csv, folder = out / "index.html", out / "results.csv", out
    check_new(page)
    check_new(csv)
    return page, csv, folder
