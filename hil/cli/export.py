"""hil export"""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hil.cli import options as opt
from hil.cli.messages import show, warn

BASE = "Writes BASE.sigmf-meta and BASE.sigmf-data."


def export(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.")],
    out: Annotated[
        Path | None, Option(metavar="BASE", help=f"{BASE} Default: FILE without its suffix.")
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
    warn(*recording.warnings)
    if recording.missed:
        warn("The run was missed, so it has no samples. An import restores it as a miss.")
    else:
        if recording.partial:
            warn(f"The recording is partial: {recording.shortfall}.")
        if jammer_source(recording.header.config) == "injected":
            warn("The samples are clean: the injected jammer is not in them.")
    fields = {"meta": str(meta), "data": str(data), "backend": backend, "slots": slots}
    show(f"Exported {slots} slots, backend {backend}: {meta} and {data}", fields, json)
