"""Ray traces from NIST's Q-D realization software: its qdOutput.json, or its TxNRxM.txt files."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from hil.config.bench import Channel
from hil.config.text import encoding_of, plain, read_text
from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.types import Real
from hil.recording.paths import LinkPaths
from hil.sim.paths import FLOOR_DB, direction, from_centres, seen_by
from hil.sim.qd import json_form, scenario, text_form
from hil.sim.qd.table import MAX_FILE_BYTES
from hil.sim.trace import Link, Trace

#: Of a text file whose name does not give one.
_UNNAMED_LINK = (0, 1)


class QdTrace(Trace):
    """Each time step of a link is [column, path]. Of a node's arrays, the first is used."""

    def __init__(self, path: Path, links: Mapping[Link, list[Real]]) -> None:
        super().__init__(path, links)
        if isinstance(links, _TextLinks) and not path.is_dir():
            self._hint = " For the others, give the folder as --channel."

    def files(self) -> list[Path]:
        if not isinstance(self.links, _TextLinks):
            return super().files()
        return [*self.links.files.values(), *self.links.inputs.values()]

    def paths(
        self, link: Link, channel: Channel, sample_rate: float, tx: Geometry, rx: Geometry
    ) -> LinkPaths:
        delay, gain, phase, *angles = self.links[link][channel.time_step]
        kept = gain - gain.max() > FLOOR_DB
        zod, aod, zoa, aoa = (angle[kept] for angle in angles)
        paths = LinkPaths(
            gain=exact.cis(phase[kept] / (2 * np.pi)) * exact.amplitude(gain[kept] - gain.max()),
            delay=(delay[kept] - delay[kept].min()) * sample_rate,
            departure=direction(zod, aod),
            arrival=direction(zoa, aoa),
        )
        if channel.trace_carrier_hz is not None:
            length = exact.cis(-channel.trace_carrier_hz * delay[kept])
            paths = replace(paths, gain=exact.multiply(paths.gain, length))
        elif not (tx.planar or rx.planar):  # Released samples have the file's phases as they are.
            return seen_by(paths, tx, rx)
        return from_centres(paths, tx, rx)


class _TextLinks(Mapping[Link, list[Real]]):
    """A scenario may have hundreds of files, so each is read only when its link is asked for."""

    def __init__(self, files: dict[Link, Path]) -> None:
        self.files = files
        self.inputs = scenario.input_files(next(iter(files.values())))

    def __getitem__(self, link: Link) -> list[Real]:
        path = self.files[link]
        pairs, steps = scenario.array_pairs(self.inputs, link), scenario.declared_steps(self.inputs)
        return _text_steps(path, stamp(path), pairs, steps)

    def __iter__(self) -> Iterator[Link]:
        return iter(self.files)

    def __len__(self) -> int:
        return len(self.files)


def is_trace(path: Path, head: bytes) -> bool:
    """Whether a file is named as the tracer's are, or its first bytes are like theirs."""
    if path.name.lower() == "qdoutput.json" or scenario.link_named(path):
        return True
    text = plain(head.decode(encoding_of(head) or "utf-8", "replace"))
    json = r"\s*[\[{].*\"\s*(tx|rx|delay|gain|phase|ao[ad](az|el))\s*\""
    count = r'[\s,;"]*\+?\d+([.,]0*)?[ \t,;"]*([\r\n]|$)'
    return bool(re.match(f"{json}|{count}", text, re.IGNORECASE | re.DOTALL))


def read_trace(path: Path) -> QdTrace:
    """Read a qdOutput.json or a TxNRxM.txt, or those in a scenario's folder."""
    path = path.absolute()
    found = scenario.find_traces(path) if path.is_dir() else path
    if not isinstance(found, dict):
        if trace := _json_trace(found, stamp(found)):
            return trace
        path, found = found, {scenario.link_named(found) or _UNNAMED_LINK: found}
    files = QdTrace(path, _TextLinks(found)).files()
    return _text_trace(path, tuple(found.items()), tuple((it, stamp(it)) for it in files))


@lru_cache(maxsize=2)
def _json_trace(path: Path, _stamp: object) -> QdTrace | None:
    """None for the text form. The content decides, whatever the name."""
    text = _text(path)
    return QdTrace(path, json_form.parse_links(text, path)) if re.match(r"\s*[\[{]", text) else None


@lru_cache(maxsize=2)
def _text_trace(path: Path, files: tuple[tuple[Link, Path], ...], _stamps: object) -> QdTrace:
    """It is kept, because finding the receivers of a transmitter reads all their files."""
    return QdTrace(path, _TextLinks(dict(files)))


@lru_cache(maxsize=16)
def _text_steps(path: Path, _stamp: object, pairs: int | None, steps: int | None) -> list[Real]:
    return text_form.time_steps(text_form.parse_blocks(_text(path), path), pairs, steps, path)


def _text(path: Path) -> str:
    return read_text(path, "Channel file", MAX_FILE_BYTES)


def stamp(path: Path) -> tuple[int, int] | None:
    """Changes when the file does."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
