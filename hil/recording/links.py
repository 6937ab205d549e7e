"""The data slots of a recording: the group /data of format 4.

Link 2r is `plain` and link 2r + 1 is `nulling` of receiver r. Both are committed together.
"""

import math
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import h5py
import msgspec
import numpy as np
from msgspec import Meta

from hil.errors import InputError
from hil.phy.plan import Plan
from hil.phy.types import IQ, Complex
from hil.receiver.frontend.acquisition import Acquisition
from hil.receiver.link.beams import Steering
from hil.recording.limits import MAX_PLAN_BYTES, check_size, slot_bytes, slot_shape
from hil.recording.settings import decode, encode, typed
from hil.recording.untrusted_hdf5 import (
    COPY_AGAIN,
    array,
    attribute,
    check_stored,
    dataset,
    find,
    refusing,
)

KINDS = ("plain", "nulling")
MAX_RECEIVERS = 64
LINK_NOTES_BYTES = 2**14


class _Settings(msgspec.Struct):
    receivers: Annotated[tuple[str, ...], Meta(min_length=1, max_length=MAX_RECEIVERS)]
    qam: Literal[4, 16, 64, 256]


@dataclass(frozen=True, eq=False)
class DataPlan:
    """What is known of the data slots before the sweep."""

    receivers: tuple[str, ...]
    qam: int
    #: The pilots and the payload of every link, [slot, stream, tone, symbol].
    symbols: Complex

    @property
    def slots(self) -> int:
        return len(self.symbols)

    @property
    def links(self) -> int:
        return len(KINDS) * len(self.receivers)

    @property
    def settings(self) -> bytes:
        return encode({"receivers": self.receivers, "qam": self.qam}, "the receivers' names")

    @property
    def checksum(self) -> int:
        return zlib.crc32(self.settings + np.asarray(self.symbols, "<c16").tobytes())

    def links_of(self, receiver: str) -> range:
        first = len(KINDS) * self.receivers.index(receiver)
        return range(first, first + len(KINDS))

    def name(self, link: int) -> str:
        return f"{self.receivers[link // len(KINDS)]} {KINDS[link % len(KINDS)]}"

    def check(self) -> None:
        check_size("the data slots", len(self.receivers), MAX_RECEIVERS, "receivers")
        check_size("the data symbols", self.symbols.nbytes, MAX_PLAN_BYTES)


def checked_data_plan(settings: Any, symbols: Complex, checksum: object, plan: Plan) -> DataPlan:
    """From values that cannot be trusted."""
    read: _Settings = typed(
        decode(settings, "the data slots' settings"), _Settings, "the data slots"
    )
    data = DataPlan(read.receivers, read.qam, symbols)
    if not data.slots or symbols.shape[1:] != plan.known_symbols.shape[1:]:
        raise InputError("its data symbols do not fit the plan")
    if data.checksum != checksum or not np.abs(symbols).max() < 2:
        raise InputError("its data symbols do not match their checksum")
    return data


class LinkNotes(msgspec.Struct, frozen=True, omit_defaults=True):
    #: The receiver's answer. Without one the link has no beams, and no slots.
    cell: tuple[int, int] | None = None
    steering: Steering = "grid"
    #: The UE's gain, less that of the sweep.
    rx_gain_step_db: Annotated[float, Meta(ge=-400, le=400)] = 0.0
    #: As in `hil.link.figures.Links`.
    main_lobe_jnr: Annotated[float, Meta(ge=0)] = 0.0
    #: What its sounding acquired, if the link was weak.
    weak_link: Acquisition | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class LinkRecord:
    notes: LinkNotes
    #: Those of `link_arrays`; none without a beam.
    arrays: Mapping[str, np.ndarray]

    @property
    def text(self) -> bytes:
        return encode(self.notes, "a link's notes", LINK_NOTES_BYTES)

    def checksum(self, plan: Plan) -> int:
        checksum = zlib.crc32(self.text)
        for name, (_, kind) in link_arrays(plan).items() if self.arrays else ():
            checksum = zlib.crc32(np.asarray(self.arrays[name], kind).tobytes(), checksum)
        return checksum


#: A committed link: its number, its record and its slots.
StoredLink = tuple[int, LinkRecord, Iterator[IQ]]


def link_arrays(plan: Plan) -> dict[str, tuple[tuple[int, ...], str]]:
    """Shape and type of each of a link's arrays."""
    arrays: dict[str, tuple[tuple[int, ...], str]] = {
        "tx_weights": (plan.tx_weights.shape[1:], "<c16"),
        "rx_weights": (plan.rx_weights.shape[1:], "<c16"),
        "combiner": (plan.combiner.shape, "<c16"),
    }
    if plan.frame.preamble_symbols:
        arrays["sounding"] = slot_shape(plan), "<i2"
    return arrays


def data_datasets(data: DataPlan, plan: Plan) -> dict[str, tuple[tuple[int, ...], str]]:
    """Shape and type of all under /data that is written after creation."""
    per_link = {
        **link_arrays(plan),
        "committed": ((), "u1"),
        "notes": ((), f"S{LINK_NOTES_BYTES}"),
        "crc32": ((), "<u4"),
        "iq_crc32": ((data.slots,), "<u4"),
        "iq": ((data.slots, *slot_shape(plan)), "<i2"),
    }
    return {
        **{f"data/{name}": ((data.links, *it[0]), it[1]) for name, it in per_link.items()},
        "data/finished": ((1,), "u1"),
    }


def data_bytes(data: DataPlan, plan: Plan) -> int:
    sizes = (
        math.prod(it[0]) * np.dtype(it[1]).itemsize for it in data_datasets(data, plan).values()
    )
    return sum(sizes) + data.symbols.nbytes + len(data.settings)


def read_data_plan(file: h5py.File, plan: Plan) -> DataPlan:
    symbols = array(file, "data/symbols", "c", (None,) * 4).astype(np.complex128)
    group = find(file, "data")
    return checked_data_plan(attribute(group, "settings"), symbols, attribute(group, "crc32"), plan)


def checked_link(text: Any, arrays: Mapping[str, Any], checksum: object, plan: Plan) -> LinkRecord:
    """From values that cannot be trusted."""
    what = "a link's notes"
    notes: LinkNotes = typed(decode(text, what, 4 * LINK_NOTES_BYTES), LinkNotes, what)
    wanted = link_arrays(plan) if notes.cell else {}
    for name, (shape, _) in wanted.items():
        found = arrays.get(name)
        if found is None or found.shape != shape or not np.isfinite(found).all():
            raise InputError(f"the {name} of a link does not fit the plan")
    record = LinkRecord(notes, {name: arrays[name] for name in wanted})
    if record.checksum(plan) != checksum:
        raise InputError("a link does not match its checksum")
    return record


class StoredLinks:
    """The links that were committed when a file was opened."""

    def __init__(self, path: Path, file: h5py.File, data: DataPlan, plan: Plan) -> None:
        self._path, self.data, self._plan = path, data, plan
        self._found = {
            name.removeprefix("data/"): dataset(file, name, np.dtype(kind).kind, shape)
            for name, (shape, kind) in data_datasets(data, plan).items()
        }
        check_size("a link's notes", self._found["notes"].dtype.itemsize, LINK_NOTES_BYTES)
        #: Whether the data phase reached its end.
        self.finished = bool(self._found["finished"][0])
        flags = self._found["committed"][()].reshape(-1, len(KINDS)).all(axis=1)
        #: The receivers whose links are committed.
        self.receivers = [name for name, flag in zip(data.receivers, flags, strict=True) if flag]
        self.committed = [link for name in self.receivers for link in data.links_of(name)]

    def __iter__(self) -> Iterator[StoredLink]:
        return map(self.link, self.committed)

    def link(self, link: int) -> StoredLink:
        """Whatever is damaged raises an InputError when it is read."""
        with refusing(self._path, COPY_AGAIN):
            arrays = {name: self._found[name][link] for name in link_arrays(self._plan)}
            text, checksum = bytes(self._found["notes"][link]), self._found["crc32"][link]
            record = checked_link(text, arrays, checksum, self._plan)
        return link, record, self._slots(link) if record.arrays else iter(())

    def checksums(self, link: int) -> list[int]:
        """Those that were stored for the slots of a link that has a beam."""
        with refusing(self._path, COPY_AGAIN):
            check_stored(self._found["iq"], self.data.slots * slot_bytes(self._plan))
            return list(self._found["iq_crc32"][link].tolist())

    def _slots(self, link: int) -> Iterator[IQ]:
        for slot, checksum in enumerate(self.checksums(link)):
            with refusing(self._path, COPY_AGAIN):
                iq = np.ascontiguousarray(self._found["iq"][link, slot], "<i2")
                if zlib.crc32(iq.data) != checksum:
                    raise InputError(f"data slot {slot} of {self.data.name(link)} is damaged")
            yield iq
