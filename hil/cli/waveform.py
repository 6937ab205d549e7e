"""hil waveform"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from hil.cli import flags
from hil.cli import options as opt
from hil.cli.export import BASE
from hil.cli.messages import given, no_effect, show
from hil.cli.settings import EQUIPMENT, Settings, with_settings
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.phy.setup import Setup

#: `hil import` takes the same options.
with_waveform_settings = with_settings(
    flags.all_but("--backend --board-seed --data-slots --qam --aimed-jammer --jammer"), "bs.lobes=2"
)
NO_RADIOS = {"here, where no radio is driven": f"{EQUIPMENT} backend *.gain_db data_slots qam"}
_FULL_LEVEL = "on a waveform, which is at full level: set the gains where it is played"


@with_waveform_settings
def waveform(
    *,
    bench: opt.BenchName = "paper",
    settings: Settings,
    receiver: opt.NoReceivers = None,
    key_file: opt.KeyFile = None,
    out: Annotated[Path, Option(metavar="BASE", help=BASE)] = Path("waveform"),
    role: Annotated[str, Option(metavar="bs|jammer", help="Whose samples.")] = "bs",
    json: opt.Json = False,
) -> None:
    """Write a transmitter's samples and beams as SigMF, to play with other tools.

    Nothing is transmitted. Bring the capture back with `hil import` and the same options. With a
    key, each export has a fresh nonce: keep its metadata, and play it only once.

    \b
    Example:
      hil waveform --bench paper --seed 7 --out probing
    """
    from hil.config.injection import OF_THE_JAMMER
    from hil.experiment.waveform_export import export_waveform

    role = role.strip().lower()
    if role not in ("bs", "jammer"):
        raise InputError(f"--role: {role!r} is no transmitter. Choose bs or jammer.")
    setup = one_setup(bench, settings, receiver)
    of_the_jammer = " ".join([*OF_THE_JAMMER, "no_jammer inject_jammer jammer.*"])
    no_samples = f"on the samples of {role}"
    unused = {
        _FULL_LEVEL: "sjr_db sjr_reference",
        no_samples: of_the_jammer if role == "bs" else "gamma_b silent_bs",
    }
    no_effect(given(key_file=role == "jammer" and key_file), no_samples)
    settings.warn_unused(setup, unused | NO_RADIOS, real=True)
    key = opt.key_from(key_file)
    out = out / "waveform" if os.path.isdir(out) else out
    meta, data = export_waveform(setup, "bs" if role == "bs" else "jammer", out, key)
    slots = setup.experiment.slots
    fields = {"meta": str(meta), "data": str(data), "role": role, "slots": slots}
    text = f"Wrote {slots} slots of {role}, bench {setup.bench.name}: {meta} and {data}"
    show(text, fields, json)


def one_setup(bench: str, settings: Settings, receiver: str | None) -> "Setup":
    """The bench of a single alignment that other tools play and capture."""
    settings.refuse_lists("One file is one alignment.")
    if receiver is not None:
        raise InputError("No receiver runs here. Give --receiver to `hil replay`.")
    return settings.load(bench)
