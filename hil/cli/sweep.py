"""hil sweep"""

import contextlib
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path
from typing import Annotated

from typer import Option

from hil.cli import options as opt
from hil.errors import HilError, InputError

#: What a recording cannot hold, or must not be trusted with.
_GIVEN_AGAIN = ("--key-file", "--bench", "--receiver", "--probing")


@opt.with_experiment_options
def sweep(
    experiment: opt.ExperimentOptions,
    trials: Annotated[int, Option(metavar="N", help="Alignments for each setting.")] = 1,
    backend: opt.Backend = None,
    timing: opt.Timing = None,
    calibration: opt.CalibrationFile = None,
    board_seed: opt.BoardSeed = None,
    until_confident: Annotated[
        float | None,
        Option(metavar="X", help="Stop once the confidence reaches X, between 0 and 1."),
    ] = None,
    verify: Annotated[
        bool,
        Option("--verify", help="Then measure the truth: an exhaustive sweep, jammer muted."),
    ] = False,
    out: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            help="A file for one run, a folder for several. Default: a new name under recordings/.",
        ),
    ] = None,
    resume: Annotated[
        Path | None,
        Option(
            metavar="PATH", help="Finish this recording or series, within the limits of --bench."
        ),
    ] = None,
    json: opt.Json = False,
) -> None:
    """Run beam alignment on a bench, record it, and process it online.

    Numbers take a value, a list (-10,-5,0) or an inclusive range (-20:10:5). Defaults come from
    the bench; those shown are the paper's.

    \b
    Examples:
      hil sweep --sjr -5
      hil sweep --bench stingray-phaser --backend emulated --sjr -20:0:10 --trials 5
    """
    began = time.monotonic()
    from hil.config.load import load_bench
    from hil.disk import Lost
    from hil.experiment.resume import runs_to_resume
    from hil.experiment.run import Options
    from hil.experiment.series import perform_runs, plan_runs
    from hil.report.text.results import Printer
    from hil.report.text.sweep_progress import terminal_watcher

    key = opt.key_from(experiment.key_file)
    receivers = opt.receivers_from(experiment.receiver)
    changes = {"backend": backend, "timing": timing, "calibration": calibration}
    if resume:
        others = {**changes, "board-seed": board_seed, "until-confident": until_confident}
        others |= {"verify": verify or None, "out": out, "trials": None if trials == 1 else trials}
        extra = [flag for flag in opt.given(experiment) if flag not in _GIVEN_AGAIN]
        extra += [f"--{name}" for name, value in others.items() if value is not None]
        if extra:
            raise InputError(f"--resume takes its settings from {resume}. Leave out {extra[0]}.")
        present = None if experiment.bench is None else load_bench(experiment.bench)
        warn = Printer(json, several=False).warn
        runs = runs_to_resume(resume, key, present, warn, receivers, experiment.probing)
    else:
        bench, grid = experiment.resolve(**changes, board_seed=board_seed)
        opt.warn_idle(bench, [*opt.given(experiment), *opt.named(board_seed=board_seed)], grid)
        options = Options(until_confident=until_confident, verify=verify)
        runs = plan_runs(bench, grid, trials, out, options, key, receivers, experiment.schemes[1])
    printer = Printer(json, several=len(runs) > 1)
    printer.introduce(runs[0].bench)
    target = runs[0].path.parent if runs[0].in_series else runs[0].path
    results = perform_runs(runs, terminal_watcher(printer, len(runs)), bool(resume), began)
    try:
        with contextlib.closing(results):
            for result in results:
                printer.result(result)
    except (KeyboardInterrupt, HilError) as error:
        if target.exists() and not isinstance(error, InputError | Lost):
            words = ["hil", "sweep", "--resume", str(target)]
            if experiment.bench and runs[0].bench.backend == "hardware":
                words += ["--bench", experiment.bench]
            words += ["--key-file", str(experiment.key_file)] if key else []
            if not all(isinstance(each, str) for each in receivers or ()):
                words += ["--receiver", str(experiment.receiver)]
            if experiment.probing and runs[0].schemes:
                words += ["--probing", experiment.probing]
            quoted = subprocess.list2cmdline if os.name == "nt" else shlex.join
            print(f"To finish: {quoted(words)}", file=sys.stderr)
        raise
    printer.summary()
