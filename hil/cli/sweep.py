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

from hil.cli import flags
from hil.cli import options as opt
from hil.cli.messages import given, warn
from hil.cli.settings import Settings, with_settings
from hil.errors import HilError, InputError


@with_settings(flags.all_but("--trial"), arguments=True)
def sweep(
    *,
    bench: opt.OptionalBench = None,
    settings: Settings,
    receiver: opt.Receivers = None,
    key_file: opt.KeyFile = None,
    trials: opt.Trials = 1,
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
            metavar="PATH",
            help="Finish this recording or series, within the limits of --bench.",
            rich_help_panel=opt.Section.RUNNING,
        ),
    ] = None,
    until_confident: Annotated[
        float | None,
        Option(
            metavar="X",
            help="Stop once the confidence reaches X, between 0 and 1.",
            rich_help_panel=opt.Section.RUNNING,
        ),
    ] = None,
    verify: Annotated[
        bool,
        Option(
            "--verify",
            help="Then measure the truth, by an exhaustive sweep with the jammer muted.",
            rich_help_panel=opt.Section.RUNNING,
        ),
    ] = False,
    json: opt.Json = False,
) -> None:
    """Run beam alignment on a bench, record it, and process it online.

    Numbers take a value, a list (-10,-5,0) or an inclusive range (-20:10:5). Defaults come from
    the bench; those shown are the paper's.

    \b
    Examples:
      hil sweep --sjr -5
      hil sweep --bench phaser --backend emulated --sjr -20:0:10 --trials 5
      hil sweep --set ue.lobes=1,4 --set waveform.fft_size=256
    """
    began = time.monotonic()
    from hil.config.load import load_bench, split_pairs
    from hil.disk import Lost
    from hil.experiment.resume import runs_to_resume
    from hil.experiment.run import Options
    from hil.experiment.series import perform_runs, plan_runs
    from hil.receiver import registry
    from hil.report.text.results import Printer
    from hil.report.text.status import Status
    from hil.report.text.sweep_progress import terminal_watcher

    key, receivers = opt.key_from(key_file), registry.load(receiver)
    settings.add_arguments(receivers)
    if resume:
        # A recording holds no key and no code, and its safety limits may be out of date.
        extra = [
            option for name, option in settings.options.items() if name not in settings.of_code
        ]
        extra += given(until_confident=until_confident, verify=verify, out=out, trials=trials != 1)
        if extra:
            raise InputError(f"--resume takes its settings from {resume}. Leave out {extra[0]}.")
        present = None if bench is None else load_bench(bench)
        runs = runs_to_resume(
            resume,
            key,
            present,
            Status().warn,
            receivers,
            settings.values,
            settings.code,
        )
    else:
        setup, grid = settings.load_live(bench or "paper"), settings.grid
        settings.warn_unused(setup)
        warn(*split_pairs(setup.asked, grid))
        options = Options(until_confident=until_confident, verify=verify)
        runs = plan_runs(setup, grid, trials, out, options, key, receivers)
    printer = Printer(json, several=len(runs) > 1)
    printer.introduce(runs[0].setup)
    target = runs[0].path.parent if runs[0].in_series else runs[0].path
    results = perform_runs(runs, terminal_watcher(printer.status, len(runs)), bool(resume), began)
    try:
        with contextlib.closing(results):
            for result in results:
                printer.result(result)
    except (KeyboardInterrupt, HilError) as error:
        if target.exists() and not isinstance(error, InputError | Lost):
            words = ["hil", "sweep", "--resume", str(target)]
            if bench and runs[0].bench.backend == "hardware":
                words += ["--bench", bench]
            words += ["--key-file", str(key_file)] if key else []
            if not all(isinstance(each, str) for each in receivers or ()):
                words += ["--receiver", str(receiver)]
            for name, text in settings.of_code.items() if settings.code else ():
                words += [f"--{name.removesuffix('_model')}", text]
            quoted = subprocess.list2cmdline if os.name == "nt" else shlex.join
            print(f"To finish: {quoted(words)}", file=sys.stderr)
        raise
    printer.summary()
