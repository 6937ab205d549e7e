"""hil import"""

import sys
from json import dumps
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hil.cli import options as opt
from hil.cli.export import Trial, one_bench
from hil.errors import InputError


@opt.with_experiment_options
def import_(
    experiment: opt.ExperimentOptions,
    meta: Annotated[Path | None, Argument(metavar="META", help="A .sigmf-meta file.")] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The recording. Default: META as .h5.")
    ] = None,
    trial: Trial = None,
    timing: opt.Timing = None,
    calibration: opt.CalibrationFile = None,
    waveform: Annotated[
        Path | None,
        Option(
            metavar="META",
            help="The keyed export that was played, for its nonce. Default: look in META's "
            "folder and the current one.",
        ),
    ] = None,
    unchecked: Annotated[
        bool, Option("--unchecked", help="Accept a capture in which the waveform is not found.")
    ] = False,
    json: opt.Json = False,
) -> None:
    """Turn SigMF into a recording.

    An export of hil needs no options. For a capture from other tools (ci16, cf32 or cf64), give
    the bench, seed and other options with which `hil waveform` made the waveform.

    \b
    Examples:
      hil import example.sigmf-meta --out example.h5
      hil import capture.sigmf-meta --bench paper --seed 7 --out capture.h5
    """
    from hil.recording.reader import open_recording
    from hil.recording.sigmf.dataset import open_dataset
    from hil.recording.sigmf.restore import restore

    if meta is None:
        raise InputError("There is nothing to import. Name a .sigmf-meta file.")
    if waveform and not experiment.key_file:
        raise InputError("--waveform gives the nonce of a keyed capture. Give --key-file too.")
    dataset = open_dataset(meta)
    out = out or dataset.meta.with_suffix(".h5")
    changes = {"trial": trial, "timing": timing, "calibration": calibration}
    # HIL_BENCH alone must not make an export of hil count as a foreign capture.
    flags = [f for f in opt.given(experiment) if f != "--bench" or not dataset.about.hil_recording]
    if flags or unchecked or any(value is not None for value in changes.values()):
        from hil.experiment.capture_import import import_capture

        bench, key = one_bench(experiment, **changes), opt.key_from(experiment.key_file)
        opt.warn_idle(bench, flags, real=True)
        import_capture(dataset, bench, out, key, not unchecked, waveform)
    else:
        restore(dataset, out)
    with open_recording(out) as recording:
        backend, slots, digest = recording.backend, recording.slots, recording.iq_sha256()
    if recording.partial:
        planned = recording.header.plan.slots
        print(f"Warning: The recording is partial: {slots} of {planned} slots.", file=sys.stderr)
    if json:
        print(
            dumps({"recording": str(out), "backend": backend, "slots": slots, "iq_sha256": digest})
        )
    else:
        print(f"Imported {slots} slots, backend {backend}: {out}")
