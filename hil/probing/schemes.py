"""The schemes by name. Other modules ask a `Scheme`, and never test its name."""

import os
import pkgutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from hil.config import user_code
from hil.config.probing import SCHEMES, is_codebook
from hil.config.roles import Role
from hil.config.user_code import PluginKind, UserCode
from hil.errors import InputError
from hil.phy.beamformer import Beams
from hil.phy.schedule import Schedule, make_schedule, probing_beams, random_probing
from hil.phy.setup import Setup
from hil.phy.types import Complex
from hil.probing.closed_loop import ClosedLoop
from hil.probing.codebook_file import codebook_probing
from hil.probing.exhaustive import exhaustive_probing, full_sweep_slots

KIND = PluginKind("probing scheme", "--probing", "hil.probing", SCHEMES, inputs=3)


@dataclass(frozen=True)
class Scheme:
    name: str
    #: The unit-norm beams [slot, beam, antenna] of the base station and of the UE, in advance.
    beams: Callable[[Setup], tuple[Complex, Complex]] = random_probing
    #: A `next_slot.Chooser`, which closes the loop: it replaces `beams` slot by slot.
    chooser: UserCode | None = None
    #: The slots that it needs to probe every pair of beams, if it takes them in turn.
    full_sweep: Callable[[Setup], int] | None = None

    @property
    def is_random(self) -> bool:
        return self.beams is random_probing and not self.chooser

    def shortfall(self, setup: Setup) -> str | None:
        """A warning if the sweep ends before the scheme does."""
        slots, needed = setup.experiment.slots, self.full_sweep(setup) if self.full_sweep else 0
        if slots >= needed:
            return None
        return f"--probing {self.name} needs {needed} slots for every pair of beams, not {slots}."

    def begin(
        self,
        setup: Setup,
        key: bytes | None = None,
        nonce: bytes | None = None,
        beams: Mapping[Role, Beams] | None = None,
    ) -> tuple[Schedule, ClosedLoop | None]:
        """The sweep, and the loop that must fill its beams in, if it is closed.

        `beams` are the scheme's realised beams, if the caller has computed them already.
        """
        beams = beams or probing_beams(setup, *self.beams(setup))
        schedule = make_schedule(setup, key, nonce, beams)
        chooser = self.chooser and self.chooser.bound(setup.asked.arguments).anew()
        loop = ClosedLoop(setup, chooser, schedule, key) if chooser else None
        return (loop.schedule if loop else schedule), loop


def scheme_named(name: str, own: Iterable[UserCode] = ()) -> Scheme:
    """The scheme of a bench's `probing`, which may come from a file: so it imports no user's code.

    `own` is what the user has given, through `load_schemes`.
    """
    for code in own:
        if (code.noun, code.name) == (KIND.noun, name):
            return Scheme(name, chooser=code)
    if is_codebook(name):
        return Scheme(name, partial(codebook_probing, Path(name)))
    match name.strip().lower():
        case "random":
            return Scheme("random")
        case "exhaustive":
            return Scheme("exhaustive", exhaustive_probing, full_sweep=full_sweep_slots)
        case "adaptive":
            function = pkgutil.resolve_name("hil.probing.adaptive:adaptive")
            return Scheme("adaptive", chooser=UserCode(KIND.noun, "adaptive", "", function))
    raise InputError(
        f"The probing scheme {name!r} is not built in, and settings never have code loaded. Give "
        "it as --probing FILE.py:NAME, or in Python as probing=."
    )


def fixed_schedule(setup: Setup, key: bytes | None, nonce: bytes | None = None) -> Schedule:
    """The schedule for a waveform that other tools play. A closed-loop scheme is refused."""
    schedule, loop = scheme_named(setup.experiment.probing).begin(setup, key, nonce)
    if loop:
        raise InputError(
            f"--probing {setup.experiment.probing} chooses its beams as it listens, so it has no "
            "waveform in advance. Use `hil sweep`, or random, exhaustive or a codebook."
        )
    return schedule


def load_schemes(asked: Any) -> tuple[list[str], tuple[UserCode, ...]]:
    """What a user typed or passed, as values of a bench's `probing`, and the code among it.

    That is one scheme or several: a list, text with commas, or a mapping that gives code its names.
    """
    if not (loaded := user_code.load_all(asked, KIND, _load)):
        raise InputError("--probing: name a scheme, such as adaptive.")
    own = tuple(each for each in loaded if isinstance(each, UserCode))
    return list(map(user_code.name_of, loaded)), own


def _load(asked: Any, kind: PluginKind, name: str | None) -> str | UserCode:
    if isinstance(asked, str | os.PathLike) and is_codebook(path := os.fspath(asked).strip()):
        if name is not None:
            raise InputError(f"--probing: a codebook is named by its path, so not {name}.")
        return os.path.abspath(os.path.expanduser(path))
    return user_code.load(asked, kind, name)
