"""hil import"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hil.cli import options as opt
from hil.cli.messages import given, show, warn
from hil.cli.settings import Settings
from hil.cli.waveform import NO_RADIOS, one_setup, with_waveform_settings
from hil.errors import InputError


@with_waveform_settings
def import_(
    *,
    bench: opt.OptionalBench = None,
    settings: Settings,
    receiver: opt.NoReceivers = None,
    key_file: opt.KeyFile = None,
    meta: Annotated[
        list[Path] | None,
        Argument(
            metavar="META...",
            help="A .sigmf-meta file, or one for each chain in order; or a .sigmf-collection, an "
            "archive (.sigmf, .sigmf.gz, .sigmf.xz, .sigmf.zip) or a folder.",
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The recording. Default: the first META as .h5.")
    ] = None,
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

    An export of hil needs no options. For a capture from other tools, of any complex type, give
    the bench, seed and other options with which `hil waveform` made the waveform.

    \b
    Examples:
      hil import example.sigmf-meta --out example.h5
      hil import capture.sigmf-meta --bench paper --seed 7 --out capture.h5
      hil import rx0.sigmf-meta rx1.sigmf-meta --bench phaser --out capture.h5
    """
    from hil.recording.reader import open_own
    from hil.recording.sigmf.containers import default_recording, open_chains
    from hil.recording.sigmf.restore import restore

    if not meta:
        raise InputError("There is nothing to import. Name a .sigmf-meta file.")
    if waveform and not key_file:
        raise InputError("--waveform gives the nonce of a keyed capture. Give --key-file too.")
    with open_chains(meta) as chains:
        out, first = out or default_recording(chains), chains.datasets[0]
        exported = first.about.hil_recording is not None
        # HIL_BENCH alone must not make an export of hil count as a foreign capture.
        others = given(receiver=receiver, key_file=key_file, unchecked=unchecked)
        if settings.values or others or (bench is not None and not exported):
            from hil.experiment.capture_import import import_capture

            setup, key = one_setup(bench or "paper", settings, receiver), opt.key_from(key_file)
            settings.warn_unused(setup, NO_RADIOS, real=True)
            warn(*import_capture(chains, setup, out, key, not unchecked, waveform))
        elif exported and len(chains.datasets) > 1:
            raise InputError(f"{chains} is several recordings. Import one .sigmf-meta at a time.")
        else:
            restore(first, out)
    with open_own(out) as recording:
        backend, slots, digest = recording.backend, recording.slots, recording.iq_sha256()
    if recording.partial:
        warn(f"The recording is partial: {recording.shortfall}.")
    fields = {"recording": str(out), "backend": backend, "slots": slots, "iq_sha256": digest}
    show(f"Imported {slots} slots, backend {backend}: {out}", fields, json)
