"""Ray traces from NIST's Q-D realization software: its qdOutput.json, or its TxNRxM.txt files."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from hil.config.text import plain, read_text
from hil.errors import InputError
from hil.phy import exact
from hil.phy.types import Real
from hil.recording.paths import Paths
from hil.sim.paths import direction
from hil.sim.qd import json_form, scenario, text_form
from hil.sim.qd.table import MAX_FILE_BYTES, Link

#: Paths this far below the strongest change no sample.
FLOOR_DB = -100.0
#: Of a text file whose name does not give one.
_UNNAMED_LINK = (0, 1)


@dataclass(frozen=True, eq=False)
class Trace:
    """The links of a file or a folder. Of a node with several arrays, the first is used."""

    path: Path
    #: For each link and time step, [column, path].
    links: Mapping[Link, list[Real]]

    def files(self) -> list[Path]:
        """All the files that its links depend on."""
        if not isinstance(self.links, _TextLinks):
            return [self.path]
        return [*self.links.files.values(), *self.links.inputs.values()]

    def usable(self, time_step: int = 0) -> list[Link]:
        """The links that have a path at this time step."""
        return [k for k, v in self.links.items() if time_step < len(v) and v[time_step].size]

    def paths(self, text: str | None, flag: str, time_step: int, sample_rate: float) -> Paths:
        """The link `TX:RX`, scaled so that its strongest path has unit power."""
        delay, gain, phase, *angles = self.links[self._choose(text, flag, time_step)][time_step]
        kept = gain - gain.max() > FLOOR_DB
        zod, aod, zoa, aoa = (angle[kept] for angle in angles)
        return Paths(
            gain=exact.cis(phase[kept] / (2 * np.pi)) * exact.amplitude(gain[kept] - gain.max()),
            delay=(delay[kept] - delay[kept].min()) * sample_rate,
            departure=direction(zod, aod),
            arrival=direction(zoa, aoa),
        )

    def _choose(self, text: str | None, flag: str, time_step: int) -> Link:
        match = re.fullmatch(r"\s*(\d{1,9})\s*:\s*(\d{1,9})\s*", plain(text or ""))
        link = (int(match[1]), int(match[2])) if match else None
        own = self.links.get(link, []) if link else []
        if link and time_step < len(own) and own[time_step].size:
            return link
        steps = max(len(each) for each in self.links.values())
        if time_step >= steps:
            raise InputError(f"--time-step: {self.path} has the steps 0 to {steps - 1}.")
        usable = self.usable(time_step)
        if text is None:
            cause = f"{self.path} needs {flag} TX:RX"
            cause += " (or --no-jammer)" if flag == "--jammer-link" else ""
        elif link is None:
            cause = f"{flag}: {text!r} is not of the form TX:RX"
        elif link in self.links:
            cause = f"{flag}: link {text} of {self.path} is empty at time step {time_step}"
        else:
            cause = f"{flag}: {self.path} has no link {text}"
        usable.sort(key=lambda each: (link is None or each[1] != link[1], each))
        listed = ", ".join(f"{tx}:{rx}" for tx, rx in usable[:24]) or "none"
        more = f" and {len(usable) - 24} more" if len(usable) > 24 else ""
        lone = isinstance(self.links, _TextLinks) and not self.path.is_dir()
        mend = " For the others, give the folder as --channel." if lone else ""
        raise InputError(f"{cause}. Usable links: {listed}{more}.{mend}")


class _TextLinks(Mapping[Link, list[Real]]):
    """A scenario may have hundreds of files, so each is read only when its link is asked for."""

    def __init__(self, files: dict[Link, Path]) -> None:
        self.files = files
        self.inputs = scenario.input_files(next(iter(files.values())))

    def __getitem__(self, link: Link) -> list[Real]:
        path = self.files[link]
        pairs, steps = scenario.array_pairs(self.inputs, link), scenario.declared_steps(self.inputs)
        return _text_steps(path, _stamp(path), pairs, steps)

    def __iter__(self) -> Iterator[Link]:
        return iter(self.files)

    def __len__(self) -> int:
        return len(self.files)


def read_trace(path: Path) -> Trace:
    """Read a qdOutput.json or a TxNRxM.txt, or those in a scenario's folder."""
    path = path.absolute()
    found = scenario.find_traces(path) if path.is_dir() else path
    if isinstance(found, dict):
        return Trace(path, _TextLinks(found))
    links = _json_links(found, _stamp(found))
    return Trace(found, links or _TextLinks({scenario.link_named(found) or _UNNAMED_LINK: found}))


@lru_cache(maxsize=2)
def _json_links(path: Path, _stamp: object) -> dict[Link, list[Real]] | None:
    """None for the text form. The content decides, whatever the name."""
    text = _text(path)
    return json_form.parse_links(text, path) if re.match(r"\s*[\[{]", text) else None


@lru_cache(maxsize=16)
def _text_steps(path: Path, _stamp: object, pairs: int | None, steps: int | None) -> list[Real]:
    return text_form.time_steps(text_form.parse_blocks(_text(path), path), pairs, steps, path)


def _text(path: Path) -> str:
    return read_text(path, "Channel file", MAX_FILE_BYTES)


def _stamp(path: Path) -> tuple[int, int] | None:
    """Changes when the file does."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
