"""hil export and hil waveform"""

import os
import sys
from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from hil.cli import options as opt
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.config.bench import Bench

_BASE = "Writes BASE.sigmf-meta and BASE.sigmf-data."
_OF_THE_JAMMER = (
    *("--gamma-j", "--case", "--jammer-symbols", "--slot-aware"),
    *("--no-jammer", "--inject-jammer"),
)

Trial = Annotated[
    int | None, Option(metavar="N", help="Which trial of the seed. Default: the bench's, or 0.")
]


def export(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.")],
    out: Annotated[
        Path | None, Option(metavar="BASE", help=f"{_BASE} Default: FILE without its suffix.")
    ] = None,
    json: opt.Json = False,
) -> None:
    """Write a recording as SigMF: ci16_le, a channel for each chain, a capture for each slot.

    \b
    Example:
      hil export recordings/example.h5 --out example
    """
    from hil.config.effect import jammer_source
    from hil.recording.reader import open_recording
    from hil.recording.sigmf.export import export_sigmf

    with open_recording(file) as recording:
        if out is None or os.path.isdir(out):
            out = (out or file.parent) / file.stem
        meta, data = export_sigmf(recording, out)
    backend, slots = recording.backend, recording.slots
    partial = f"The recording is partial: {slots} of {recording.header.plan.slots} slots."
    injected = jammer_source(recording.header.config) == "injected"
    clean = "The samples are clean: the injected jammer is not in them."
    missed = "The run was missed, so it has no samples. An import restores it as a miss."
    notes = [missed] if recording.missed else [*[partial] * recording.partial, *[clean] * injected]
    for text in [*recording.warnings, *notes]:
        print(f"Warning: {text}", file=sys.stderr)
    if json:
        print(dumps({"meta": str(meta), "data": str(data), "backend": backend, "slots": slots}))
    else:
        print(f"Exported {slots} slots, backend {backend}: {meta} and {data}")


@opt.with_experiment_options
def waveform(
    experiment: opt.ExperimentOptions,
    out: Annotated[Path, Option(metavar="BASE", help=f"{_BASE}")] = Path("waveform"),
    role: Annotated[str, Option(metavar="bs|jammer", help="Whose samples.")] = "bs",
    trial: Trial = None,
    timing: opt.Timing = None,
    calibration: opt.CalibrationFile = None,
    json: opt.Json = False,
) -> None:
    """Write a transmitter's samples and beams as SigMF, to play with other tools.

    Nothing is transmitted. Bring the capture back with `hil import` and the same options. With a
    key, each export has a fresh nonce: keep its metadata, and play it only once.

    \b
    Example:
      hil waveform --bench paper --seed 7 --out probing
    """
    from hil.experiment.waveform_export import export_waveform

    role = role.strip().lower()
    if role not in ("bs", "jammer"):
        raise InputError(f"--role: {role!r} is no transmitter. Choose bs or jammer.")
    bench = one_bench(experiment, trial=trial, timing=timing, calibration=calibration)
    flags = opt.given(experiment)
    levels = [flag for flag in flags if flag in ("--sjr", "--sjr-reference")]
    opt.no_effect(levels, "on a waveform, which is at full level: set the gains where it is played")
    others = ("--gamma-b", "--key-file", "--silent-bs") if role == "jammer" else _OF_THE_JAMMER
    opt.no_effect([flag for flag in flags if flag in others], f"on the samples of {role}")
    opt.warn_idle(bench, [flag for flag in flags if flag not in (*levels, *others)], real=True)
    key = opt.key_from(experiment.key_file)
    out = out / "waveform" if os.path.isdir(out) else out
    meta, data = export_waveform(bench, "bs" if role == "bs" else "jammer", out, key)
    slots = bench.experiment.slots
    if json:
        print(dumps({"meta": str(meta), "data": str(data), "role": role, "slots": slots}))
    else:
        print(f"Wrote {slots} slots of {role}, bench {bench.name}: {meta} and {data}")


def one_bench(experiment: opt.ExperimentOptions, **changes: object) -> "Bench":
    """The bench of a single alignment that is neither run nor estimated here."""
    bench, grid = experiment.resolve(**changes)
    if grid:
        raise InputError(f"One file is one alignment. Give a single value of {next(iter(grid))}.")
    if experiment.receiver is not None:
        raise InputError("No receiver runs here. Give --receiver to `hil replay`.")
    return bench
