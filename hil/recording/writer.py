"""Write a recording so that a kill at any moment leaves a file that opens.

Every change follows one rule: write the content, sync it, then set the flag that makes it count.
"""

import contextlib
import hashlib
import itertools
import math
import os
import stat
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from hil import disk
from hil.errors import HilError, InputError
from hil.phy.plan import Plan
from hil.phy.types import IQ
from hil.recording import limits
from hil.recording.header import MISSED, Header, Segment, SlotRecord
from hil.recording.layout import RECORD_TYPES, RESERVED_TRUTH, lay_out, mutable_datasets
from hil.recording.links import KINDS, DataPlan, LinkRecord, StoredLink, data_bytes
from hil.recording.reader import Recording, open_recording
from hil.recording.resume import additions, offsets_in_place
from hil.recording.settings import beams_checksum, encode, truth_checksum
from hil.recording.truth import Truth
from hil.recording.untrusted_hdf5 import COPY_AGAIN, refusing

#: Segments that a new file has room for. A resume that needs more rewrites the file.
SEGMENT_ROOM = 4
_RESUME = "The committed slots are safe: make room or mend the disk, then use `hil sweep --resume`."
_NO_LOCKS = (
    "The sweep could not lock its recording, as on some network file systems. Do not resume or "
    "edit such a file while its sweep runs."
)
#: Read back to detect another writer: their last values differ even between sweeps of one seed.
_READ_BACK = ("slots/time", "slots/committed")


def recording_bytes(plan: Plan, data: DataPlan | None = None) -> int:
    """A close upper bound on the size of a new recording."""
    captures = plan.slots + (SEGMENT_ROOM if plan.frame.preamble_symbols else 0)
    arrays = sum(array.nbytes for array in limits.plan_arrays(plan).values())
    tables = 64 * plan.slots + 8 * math.prod(plan.grid_shape) + SEGMENT_ROOM * limits.NOTES_BYTES
    tables += data_bytes(data, plan) if data else 0
    return captures * limits.slot_bytes(plan) + arrays + tables + 2**17


def check_destination(
    path: str | os.PathLike[str], plan: Plan, runs: int = 1, data: DataPlan | None = None
) -> None:
    """Refuse a name that is taken, or a folder that cannot take `runs` such recordings."""
    with _recordable():
        limits.check_plan(plan)
        if data:
            data.check()
    disk.check_new(Path(path), runs * recording_bytes(plan, data))


class Writer:
    """The only writer of one file. Made by `create`, `draft` or `reopen`."""

    def __init__(
        self, path: Path, descriptor: int, header: Header, room: int, offsets: dict[str, int]
    ) -> None:
        self.path = path
        self.header = header
        #: How many slots are committed.
        self.slots = 0
        self._descriptor = descriptor
        self._room = room
        self._offsets = offsets
        self._datasets = mutable_datasets(header, room)
        self._first_slots: list[int] = []
        self._digest = hashlib.sha256()
        #: Whether the sweep has been marked complete.
        self.swept = False
        #: None while it is a draft.
        self._held: disk.HeldFile | None = None
        #: Offsets and bytes that are read back, to notice another program's writing.
        self._read_back: dict[str, tuple[int, bytes]] = {}

    @classmethod
    def create(cls, path: str | os.PathLike[str], header: Header) -> Self:
        """Begin a recording, with all its space claimed."""
        check_destination(path, header.plan, data=header.data)
        with cls.draft(Path(path), header) as writer:
            return writer

    @classmethod
    @contextlib.contextmanager
    def draft(
        cls, path: Path, header: Header, room: int = SEGMENT_ROOM, replace: bool = False
    ) -> Iterator[Self]:
        """A recording that appears at `path` only when the block ends well. It stays open."""
        with _recordable():
            limits.check_size("it", room, limits.MAX_SEGMENTS, "segments")
            image = lay_out(header, room)
        with disk.writing(path), disk.Draft(path) as draft:
            writer = cls(path, draft.descriptor, header, room, image.offsets)
            try:
                disk.reserve(draft.descriptor, image.size)
                while image.writes:
                    disk.write_at(draft.descriptor, *image.writes.pop(0))
                if header.truth is not None:
                    writer._put_truth(header.truth)
                yield writer
                writer._hold(disk.HeldFile.publish(draft, path, replace))
            except BaseException:
                writer.close()
                raise

    @classmethod
    def reopen(cls, path: str | os.PathLike[str]) -> Self:
        """Open a recording to add slots. All its committed slots are checked first."""
        path = Path(path)
        held = disk.HeldFile.open(path)
        with contextlib.ExitStack() as undo:
            undo.callback(held.close)
            with open_recording(path) as recording:
                recording.require_plan()
                room = len(recording.file["segments/committed"])
                firsts = [segment.first_slot for segment in recording.segments]
                with refusing(path, COPY_AGAIN):
                    offsets = offsets_in_place(recording, room, held.descriptor)
                if offsets is None or sum(first < recording.slots for first in firsts) == room:
                    return cls._rewrite(recording, held)
                writer = cls(path, held.descriptor, recording.header, room, offsets)
                for slot in range(recording.slots):
                    writer._digest.update(recording.read(slot).data)
            writer.slots, writer.swept = recording.slots, recording.swept
            writer._first_slots = firsts
            with disk.writing(path, _RESUME):
                disk.reserve(held.descriptor, os.fstat(held.descriptor).st_size)
                writer._hold(held)
            undo.pop_all()
            return writer

    @classmethod
    def _rewrite(cls, old: Recording, held: disk.HeldFile) -> Self:
        """Replace a file that was repacked, or has no room for a segment, by a fresh copy."""
        with refusing(old.path, "Resume a copy without it."):
            if added := additions(old):
                raise InputError(f"resuming must rewrite it, which would lose {added[0]}")
        count = len(old.segments)
        room = max(min(2 * count, limits.MAX_SEGMENTS), count + 1, SEGMENT_ROOM)
        with cls.draft(old.path.resolve(), old.header, room, replace=True) as writer:
            if hasattr(os, "fchmod"):
                with contextlib.suppress(OSError):  # Not every file system has permissions.
                    os.fchmod(writer._descriptor, stat.S_IMODE(os.fstat(held.descriptor).st_mode))
            slots = zip(map(old.read, range(old.slots)), old.records, strict=True)
            writer.fill(old.segments, slots, old.swept)
            if old.links:
                writer.fill_links(old.links, old.finished)
            old.close()
            if not disk.RENAMES_OPEN_FILES:
                held.close()
        return writer

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._descriptor = -1
        if self._held:
            self._held.close()

    @property
    def warnings(self) -> list[str]:
        """What the user should know of the file."""
        return [] if self._held is None or self._held.locked else [_NO_LOCKS]

    @property
    def iq_sha256(self) -> str:
        """The digest of the committed slots."""
        return self._digest.hexdigest()

    def begin_segment(self, sounding: IQ | None, notes: dict[str, Any]) -> None:
        """Mark the start of an unbroken run of slots. It replaces a segment that got none."""
        if (sounding is None) == bool(self.header.plan.frame.preamble_symbols):
            raise ValueError("a segment has a sounding exactly when the frame has a preamble")
        with _recordable():
            text = encode(notes, "a segment's notes", limits.NOTES_BYTES)
        kept = [first for first in self._first_slots if first < self.slots]
        index = len(kept)
        if index == self._room:
            raise ValueError("no room for another segment: reopen the recording")
        with self._changing():
            # A user who cleared some flags to redo slots may have left others set.
            self._put("slots/final_count", 0, 0)
            self._put("slots/committed", self.slots, [0] * (self.header.plan.slots - self.slots))
            self._put("segments/committed", index, [0] * (self._room - index))
            if data := self.header.data:
                self._put("data/finished", 0, 0)
                self._put("data/committed", 0, [0] * data.links)
            self._sync()
            if sounding is not None:
                samples = self._capture(sounding)
                self._put("segments/sounding", index, samples)
                self._put("segments/crc32", index, zlib.crc32(samples.data))
            self._put("segments/notes", index, text)
            self._put("segments/first_slot", index, self.slots)
            self._sync()
            self._put("segments/committed", index, 1)
        self._first_slots, self.swept = [*kept, self.slots], False

    def miss(self, reason: str, warnings: list[str]) -> None:
        """Mark a run that takes no slot as a miss. Its sounding stays blank."""
        plan = self.header.plan
        blank = np.zeros(limits.slot_shape(plan), np.int16) if plan.frame.preamble_symbols else None
        self.begin_segment(blank, {MISSED: reason, "warnings": warnings})
        with self._changing():
            self._sync()

    def commit(self, slot: int, iq: IQ, record: SlotRecord) -> None:
        """Add the next slot, `iq` [chain, sample, 2]; in a closed loop with the plan's beams."""
        if slot != self.slots or slot >= self.header.plan.slots:
            raise ValueError(f"slot {slot} is out of turn: {self.slots} are committed")
        if not self._first_slots or self.swept:
            raise ValueError("a slot needs a segment: call begin_segment first")
        samples = self._capture(iq)
        with self._changing():
            self._put("iq", slot, samples)
            self._put("slots/crc32", slot, zlib.crc32(samples.data))
            for name in RECORD_TYPES:
                self._put(f"slots/{name}", slot, getattr(record, name))
            if self.header.closed_loop:
                for name in limits.BEAM_ARRAYS:
                    self._put(f"plan/{name}", slot, getattr(self.header.plan, name)[slot])
                self._put("slots/beams_crc32", slot, beams_checksum(self.header.plan, slot))
            self._sync()
            self._put("slots/committed", slot, 1)
        self._digest.update(samples.data)
        self.slots += 1

    def finish(self, truth: Truth | None = None, ended_early: bool = False) -> None:
        """Mark the sweep complete. `ended_early` says that it stopped on purpose."""
        if not self.slots or (self.slots < self.header.plan.slots and not ended_early):
            raise ValueError(f"only {self.slots} of {self.header.plan.slots} slots are committed")
        with self._changing():
            if truth is not None:
                self._put_truth(truth)
            self._sync()
            self._put("slots/final_count", 0, self.slots)
            self._sync()
            self._check_file()
        self.swept = True

    def fill(
        self, segments: Iterable[Segment], slots: Iterable[tuple[IQ, SlotRecord]], finished: bool
    ) -> None:
        """Write a whole sweep that was taken earlier."""
        waiting = {segment.first_slot: segment for segment in segments}
        for slot in itertools.chain(slots, [None]):
            if segment := waiting.get(self.slots):
                self.begin_segment(segment.sounding, segment.notes)
            if slot is not None:
                self.commit(self.slots, *slot)
        if finished and self.slots:
            self.finish(ended_early=True)

    def put_data_slot(self, link: int, slot: int, iq: IQ) -> None:
        """Write a slot of a link. It counts once `commit_links` has been called."""
        samples = self._capture(iq)
        with self._changing():
            self._put("data/iq", (link, slot), samples)
            self._put("data/iq_crc32", (link, slot), zlib.crc32(samples.data))

    def commit_links(self, records: Mapping[int, LinkRecord]) -> None:
        """Add the two links of one receiver, by their numbers."""
        with self._changing():
            for link, record in records.items():
                with _recordable():
                    self._put("data/notes", link, record.text)
                self._put("data/crc32", link, record.checksum(self.header.plan))
                for name, values in record.arrays.items():
                    self._put(f"data/{name}", link, values)
            self._sync()
            self._put("data/committed", min(records), [1] * len(records))

    def finish_links(self) -> None:
        """Mark the data phase complete."""
        with self._changing():
            self._sync()
            self._put("data/finished", 0, 1)
            self._sync()
            self._check_file()

    def fill_links(self, links: Iterable[StoredLink], finished: bool) -> None:
        """Write links that were taken earlier."""
        records: dict[int, LinkRecord] = {}
        for link, record, slots in links:
            records[link] = record
            for slot, iq in enumerate(slots):
                self.put_data_slot(link, slot, iq)
            if len(records) == len(KINDS):
                self.commit_links(records)
                records.clear()
        if finished:
            self.finish_links()

    def _hold(self, held: disk.HeldFile) -> None:
        self._held, self._descriptor = held, held.descriptor
        self._read_back["signature"] = 0, disk.read_at(held.descriptor, 0, 8)
        held.protect()

    @contextlib.contextmanager
    def _changing(self) -> Iterator[None]:
        with disk.writing(self.path, _RESUME):
            self._check_file()
            yield

    def _check_file(self) -> None:
        """Stop if another program has changed, moved or deleted the file. Rescue a deleted one."""
        if self._held is None:
            return
        if not self._held.holds(self._read_back.values()):
            raise disk.Lost(
                f"{self.path} was emptied or overwritten by another program during the sweep, so "
                "the sweep was stopped and its slots are lost. Begin anew, and open a running "
                "sweep's file for reading only."
            )
        if not (fate := self._held.displaced()):
            return
        cause = f"{self.path} was {fate} during the sweep, so the sweep was stopped."
        if fate == "moved":
            raise disk.Lost(f"{cause} Finish the moved file with `hil sweep --resume`.")
        size = limits.slot_bytes(self.header.plan)
        begin, end = (self._offsets["iq"] + n * size for n in (self.slots, self.header.plan.slots))
        try:
            copy = self._held.rescue(unused=range(begin, end))
        except HilError as error:
            raise disk.Lost(f"{cause} Its slots could not be saved. {error}") from None
        raise disk.Lost(
            f"{cause} Its {self.slots} slots were saved as {copy}: finish that with "
            "`hil sweep --resume`."
        )

    def _put_truth(self, truth: Truth) -> None:
        if truth.power.shape != self.header.plan.grid_shape:
            raise ValueError(f"a truth of shape {truth.power.shape} does not fit the plan")
        group = RESERVED_TRUTH if self.header.truth is None else "truth"
        self._put(f"{group}/source", 0, b"")
        self._sync()
        self._put(f"{group}/power", 0, truth.power)
        self._put(f"{group}/crc32", 0, truth_checksum(truth))
        self._sync()
        self._put(f"{group}/source", 0, truth.source.encode())
        if group == RESERVED_TRUTH:
            self._sync()
            disk.write_at(self._descriptor, self._offsets[group] + len("truth"), b"\0")

    def _capture(self, iq: IQ) -> IQ:
        shape = limits.slot_shape(self.header.plan)
        if iq.shape != shape or iq.dtype.str[1:] != "i2":
            raise ValueError(f"a capture is int16 {shape}, not {iq.dtype} {iq.shape}")
        return np.ascontiguousarray(iq, "<i2")

    def _put(self, name: str, row: int | tuple[int, int], values: Any) -> None:
        shape, kind = self._datasets[name]
        indices = row if isinstance(row, tuple) else (row,)
        first = sum(index * math.prod(shape[axis + 1 :]) for axis, index in enumerate(indices))
        offset = self._offsets[name] + first * np.dtype(kind).itemsize
        data = np.ascontiguousarray(values, kind).reshape(-1).view("u1")
        disk.write_at(self._descriptor, offset, data.data)
        if name in _READ_BACK:
            self._read_back[name] = offset, data.tobytes()

    def _sync(self) -> None:
        # A draft is synced once, when it is published.
        if self._held:
            disk.sync(self._descriptor)


@contextlib.contextmanager
def _recordable() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot record this sweep: {error}. Make it smaller.") from None
