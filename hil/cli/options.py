"""The options that several commands share, apart from those that set a bench's keys."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hil.config.roles import ROLES, Role
from hil.errors import InputError

BENCHES = (
    "paper, planar, one-phaser, phaser, stingray-phaser, x-band, x-band-planar, mmwave, fmcomms5, "
    "adrv9009"
)


class Section(StrEnum):
    """The sections of a command's `--help`, in order. An option that names none is in MAIN."""

    ARGUMENTS = "Arguments"
    MAIN = "Main options"
    RUNNING = "Running the job"
    PROBING = "Probing"
    JAMMER = "Jammer"
    MODELLED_JAMMER = "Jammer, simulated or injected only"
    TROUBLE = "Trouble to emulate"
    LINK = "Data link"
    CHANNEL = "Simulated channel"
    RADIOS = "Radios"
    ANTENNAS = "Simulated antennas"
    FAULTS = "Simulated faults of the radios, for `hil sweep` only"


def _bench(default: str = "") -> object:
    text = f"A TOML file, or one of {BENCHES}.{default}"
    return Option("--bench", envvar="HIL_BENCH", metavar="NAME|FILE", help=text)


BenchName = Annotated[str, _bench()]
#: For a command that must know whether it was given.
OptionalBench = Annotated[str | None, _bench(" Default: paper.")]
Recordings = Annotated[
    list[Path], Argument(metavar="FILE...", help="Recordings, or folders of them.")
]
Receivers = Annotated[
    str | None,
    Option(
        metavar="NAMES",
        help="Of unaware,paper,robust,keyed,coherent, or your own as FILE.py:NAME. Default: those "
        "of the first four that apply.",
    ),
]
#: Accepted where no receiver runs, so that the refusal can say where it belongs.
NoReceivers = Annotated[str | None, Option(hidden=True)]
KeyFile = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="The key of keyed probing, from `hil keygen`.",
        rich_help_panel=Section.PROBING,
    ),
]
Trials = Annotated[int, Option(metavar="N", help="Alignments for each setting.")]
JammerTrials = Annotated[
    int,
    Option(
        metavar="N",
        help="Injected jammers to draw for each setting.",
        rich_help_panel=Section.JAMMER,
    ),
]
FirstSlots = Annotated[
    int | None, Option(metavar="N", min=1, help="Use only the first N slots. Default: all.")
]
Workers = Annotated[
    int | None,
    Option(
        metavar="N",
        help="Processes on this machine. Default: one for each core.",
        rich_help_panel=Section.RUNNING,
    ),
]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        help="Run on this Dask cluster, as tcp://HOST:8786.",
        rich_help_panel=Section.RUNNING,
    ),
]
Json = Annotated[bool, Option("--json", help="Print only JSON, one object a line.")]


def role_named(text: str) -> Role:
    from hil.config.text import suggest

    for role in ROLES:
        if role == text.strip().lower():
            return role
    raise InputError(f"There is no role {text!r}. {suggest(text, ROLES)}")


def key_from(path: Path | None) -> bytes | None:
    from hil.config.key import read_key

    return None if path is None else read_key(path)
