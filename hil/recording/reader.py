"""Open a recording: whole, cut short by a crash, or still being written."""

import contextlib
import hashlib
import os
import re
import weakref
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO, Self

import h5py
import numpy as np

from hil.config.arguments import as_path
from hil.config.effect import jammer_source
from hil.errors import HilError, InputError
from hil.phy.types import IQ
from hil.recording import contents
from hil.recording.header import Header, Segment, SlotRecord, reason_missed
from hil.recording.isolation import try_in_child
from hil.recording.layout import header_checksum
from hil.recording.limits import (
    MAX_PLAN_BYTES,
    MAX_SEGMENTS,
    NOTES_BYTES,
    check_size,
    slot_bytes,
    slot_shape,
)
from hil.recording.links import StoredLinks
from hil.recording.settings import beams_checksum, decode, truth_checksum
from hil.recording.untrusted_hdf5 import (
    COPY_AGAIN,
    FAULTS,
    attribute,
    check_stored,
    dataset,
    find,
    refusing,
)
from hil.shown import Shown

SUFFIXES = (".h5", ".hdf5")
#: Processor time for opening a small file, which takes milliseconds unless HDF5 is stuck.
OPENING_SECONDS = 3.0
_CHANGED = "does not match its checksum: it was edited or damaged."


class DamagedSlot(HilError):
    """A committed slot no longer holds the samples that were written."""

    def __init__(self, path: Path, slot: int) -> None:
        super().__init__(path, slot)
        self.path, self.slot = path, slot

    def __str__(self) -> str:
        rest = f", or replay only the first {self.slot} slots" if self.slot else ""
        return (
            f"{self.path}: slot {self.slot} is damaged; its samples do not match their checksum. "
            f"Copy the file again from its source{rest}."
        )


class Recording(Shown):
    """The slots that were committed when the file was opened. Made by `open_recording`."""

    def __init__(self, path: Path, file: h5py.File, resources: contextlib.ExitStack) -> None:
        self.path = path
        #: The open HDF5 file, for what a lab has added to it.
        self.file = file
        # Read in the reverse of the order of writing, since a sweep may be running.
        final = int(contents.column(file, "slots/final_count", 1)[0])
        header, flags = contents.read_header(file)
        self.header: Header = header
        plan = header.plan
        #: How many slots are committed.
        self.slots: int = contents.count_committed(flags)
        self.records: list[SlotRecord] = contents.read_records(file, plan.slots, self.slots)
        self._checksums = contents.column(file, "slots/crc32", plan.slots)
        self._iq = self._samples("iq", plan.slots)
        check_stored(self._iq, self.slots * slot_bytes(plan))
        #: What is odd about the file without making it unusable.
        self.warnings: list[str] = []
        self._plan_intact: bool = attribute(find(file, "plan"), "crc32") == header_checksum(header)
        if header.closed_loop:
            noted = contents.column(file, "slots/beams_crc32", plan.slots)
            self._plan_intact &= all(noted[n] == beams_checksum(plan, n) for n in range(self.slots))
        if not self._plan_intact:
            self.warnings.append(f"The plan {_CHANGED}")
        if self.header.truth is not None and find(file, "truth/crc32") is not None:
            written = contents.column(file, "truth/crc32", 1)[0]
            if written != truth_checksum(self.header.truth):
                self.warnings.append(f"The truth {_CHANGED}")
        injected = jammer_source(header.config) == "injected"
        if injected and "jammer" not in header.paths and header.trace_warning:
            self.warnings.append(header.trace_warning)
        if stranded := np.count_nonzero(flags[self.slots :]):
            self.warnings.append(
                f"Slot {self.slots} is not committed, so the {stranded} after it are not used."
            )
        self.segments: list[Segment] = self._segments()
        #: Why this run of a series took no slot, and counts as a miss; None for any other.
        self.missed: str | None = None if self.slots else reason_missed(self.segments)
        #: Whether the sweep reached its end, or stopped early on purpose.
        self.swept: bool = 0 < final == self.slots
        #: The links of its data slots; None if it has none, and until the sweep has ended.
        self.links: StoredLinks | None = None
        if header.data and self.swept:
            self.links = StoredLinks(path, file, header.data, plan)
        #: Whether nothing is left to do: all is sent, or the run was missed.
        self.finished: bool = self.links.finished if self.links else self.swept or bool(self.missed)
        self._close = weakref.finalize(self, resources.pop_all().close)

    def __repr__(self) -> str:
        slots = f"{self.slots} of {self.header.plan.slots} slots"
        return f"<Recording {str(self.path)!r}, backend {self.backend}, {slots}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._close()

    @property
    def backend(self) -> str:
        return self.header.config["backend"]

    @property
    def partial(self) -> bool:
        """Whether slots are missing that the sweep meant to take."""
        return not self.finished and (self.slots < self.header.plan.slots or bool(self.header.data))

    @property
    def shortfall(self) -> str:
        """What a partial recording has of all that it should, for people."""
        if self.links:
            done, planned = len(self.links.receivers), len(self.links.data.receivers)
            return f"the data slots of {done} of {planned} receivers"
        return f"{self.slots} of {self.header.plan.slots} slots"

    @property
    def ended_early(self) -> bool:
        return self.swept and self.slots < self.header.plan.slots

    def doubts(self, slots: int | None = None) -> list[str]:
        """The file's own warnings, and those that the sweep noted for its first `slots` slots."""
        found = list(self.warnings)
        for segment in self.segments:
            noted = segment.notes.get("warnings")
            if isinstance(noted, list) and (slots is None or segment.first_slot < slots):
                found += map(str, noted)
        return list(dict.fromkeys(found))

    def require_plan(self) -> None:
        """Refuse a changed plan, before a resume or an export passes it on as correct."""
        if not self._plan_intact:
            raise InputError(f"The plan of {self.path} {_CHANGED} {COPY_AGAIN}")

    def read(self, slot: int) -> IQ:
        """The samples [chain, sample, 2] of a committed slot, checked against its checksum."""
        if not 0 <= slot < self.slots:
            raise IndexError(f"{self.path} has {self.slots} committed slots, and no slot {slot}")
        if not self.file:
            raise ValueError(f"{self.path} is closed")
        try:
            iq = np.ascontiguousarray(self._iq[slot], "<i2")
        except FAULTS:
            raise DamagedSlot(self.path, slot) from None
        if zlib.crc32(iq.data) != self._checksums[slot]:
            raise DamagedSlot(self.path, slot)
        return iq

    def iq_sha256(self, slots: int | None = None) -> str:
        """The digest of the committed slots, or of the first `slots` of them."""
        digest = hashlib.sha256()
        for slot in range(self.slots)[:slots]:
            digest.update(self.read(slot).data)
        return digest.hexdigest()

    def _samples(self, name: str, count: int) -> h5py.Dataset:
        found = dataset(self.file, name, "i", (count, *slot_shape(self.header.plan)))
        if found.dtype.itemsize != 2:
            raise InputError(f"/{name} is {found.dtype}, not int16")
        return found

    def _segments(self) -> list[Segment]:
        room = len(dataset(self.file, "segments/committed", contents.NUMBERS, (None,)))
        check_size("it", room, MAX_SEGMENTS, "segments")
        flags, firsts, checksums = (
            contents.column(self.file, f"segments/{name}", room)
            for name in ("committed", "first_slot", "crc32")
        )
        notes = dataset(self.file, "segments/notes", "S", (room,))
        check_size("a segment's notes", notes.dtype.itemsize, NOTES_BYTES)
        # Segments beyond the committed slots remain where a user has cleared slots.
        committed = firsts[: contents.count_committed(flags)]
        begins = [int(first) for first in committed if first <= self.slots]
        if begins != sorted(set(begins)) or (begins[0] if begins else self.slots) != 0:
            raise InputError("its segments do not cover its slots in order")
        soundings = None
        if self.header.plan.frame.preamble_symbols:
            soundings = self._samples("segments/sounding", room)
            check_size(
                "its soundings", len(begins) * soundings.nbytes // max(room, 1), MAX_PLAN_BYTES
            )
        segments = []
        for index, first in enumerate(begins):
            sounding = None if soundings is None else np.ascontiguousarray(soundings[index], "<i2")
            if sounding is not None and zlib.crc32(sounding.data) != checksums[index]:
                raise InputError(f"the sounding before slot {first} does not match its checksum")
            noted = decode(bytes(notes[index]), f"the note of segment {index}")
            segments.append(Segment(first, sounding, noted))
        return segments


def open_recording(path: str | os.PathLike[str]) -> Recording:
    """Open a recording for reading, or say in an InputError why it cannot be used."""
    path = as_path(path, "Recording")
    damaged = f"Cannot use {path}: its HDF5 structure is damaged. {COPY_AGAIN}"
    # Opening it here makes a cloud drive fetch the file before the child's time limit starts.
    with _open_hdf5(path) as stream:
        size = os.fstat(stream.fileno()).st_size
    # A long sweep has a large plan, which a slow machine needs time to unpack.
    try_in_child(_open_and_close, path, OPENING_SECONDS + size / 2e8, damaged)
    return open_own(path)


def _open_and_close(path: Path) -> None:
    open_own(path).close()


def open_own(path: Path) -> Recording:
    """Without trying it in a child process first, for a file that this process has just written."""
    with contextlib.ExitStack() as resources:
        # Through a Python file HDF5 takes no lock, and shares no cache with another opening.
        stream = resources.enter_context(_open_hdf5(path))
        with refusing(path, COPY_AGAIN):
            file = resources.enter_context(h5py.File(stream, "r"))
            problem = contents.format_problem(file)
            if problem is None:
                return Recording(path, file, resources)
        raise InputError(f"{path} {problem}")


def find_recordings(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """The files named, and the recordings in and under the folders named, each once.

    A name that is no folder is passed on unchecked, so that one bad file does not stop the rest.
    """
    found: dict[str, Path] = {}
    for path in map(Path, paths):
        files = [path]
        if os.path.isdir(path):
            files = files_under(path, *SUFFIXES)
            if not files:
                raise InputError(f"There is no .h5 or .hdf5 file in {path}. Check the path.")
        for file in files:
            found.setdefault(os.path.realpath(file), file)
    return list(found.values())


def files_under(folder: Path, *suffixes: str) -> list[Path]:
    """The files in and under `folder` that have one of `suffixes`, in any letter case."""
    found = (it for it in folder.rglob("*") if it.suffix.lower() in suffixes and not it.is_dir())
    # macOS leaves a `._name` beside each file that it packs or copies to a memory stick.
    return sorted((it for it in found if not it.name.startswith("._")), key=_natural_order)


def _natural_order(path: Path) -> list[int | str]:
    """A key by which run-2 comes before run-10."""
    parts = re.split(r"([0-9]+)", str(path))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _open_hdf5(path: Path) -> BinaryIO:
    try:
        if not path.is_file():
            state = "is not a regular file" if path.exists() else "does not exist"
            raise InputError(f"Recording {path} {state}. Check the path.")
        with path.open("rb") as stream:
            empty = not stream.read(1)
        if empty:
            raise InputError(f"{path} is empty. {COPY_AGAIN}")
        if not h5py.is_hdf5(path):
            sigmf = ".sigmf" in path.name.lower()
            mend = "Convert it with `hil import`." if sigmf else "Check the path."
            raise InputError(f"{path} is not an HDF5 file, so not a hil recording. {mend}")
        return path.open("rb", buffering=0)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
