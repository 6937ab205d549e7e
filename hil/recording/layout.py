"""The HDF5 structure of a recording, laid out whole before the first slot.

HDF5 does not survive a kill while it updates its own metadata. So every dataset is given its final
size and place at once, and from then on the writer only fills in bytes at known offsets.

Format 2 is for closed loops. It differs only in that each slot's beams are written with the slot.
Format 3 adds the paths of a channel that came from a file, to either of the others.
Format 4 adds data slots, to any of the others.
Format 5 adds the rows of planar arrays, and the paths' elevations, to any of the others.
"""

import io
import os
import platform
import struct
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import h5py
import numpy as np

from hil.recording.header import Header
from hil.recording.limits import BEAM_ARRAYS, NOTES_BYTES, plan_arrays, slot_shape
from hil.recording.links import data_datasets
from hil.recording.settings import encode, plan_checksum, plan_settings, without_beams

FORMAT = "hil-recording"
VERSIONS = (1, 2, 3, 4, 5)

#: The plan's settings that are root attributes; the others are attributes of /plan.
ROOT_SETTINGS = ("fft_size", "cp_length", "symbols_per_slot", "s0", "sample_rate")
#: The fields of a SlotRecord, each a dataset under /slots.
RECORD_TYPES = {
    "start": "<i8",
    "offset_hz": "<f8",
    "heard": "u1",
    "marker_db": "<f8",
    "clipped": "<i8",
    "retries": "<i8",
    "time": "<f8",
}
#: Room for a truth that is measured later. A zero byte in this name renames it to /truth.
RESERVED_TRUTH = "truth_reserved"

Shape = tuple[int, ...]


def mutable_datasets(header: Header, segments: int) -> dict[str, tuple[Shape, str]]:
    """Shape and type of all that is written after creation. Zero bytes mean "nothing yet"."""
    plan = header.plan
    truth = RESERVED_TRUTH if header.truth is None else "truth"
    per_slot = {**RECORD_TYPES, "crc32": "<u4", "committed": "u1"}
    beams = {}
    if header.closed_loop:
        per_slot["beams_crc32"] = "<u4"
        beams = {f"plan/{name}": (getattr(plan, name).shape, "<c16") for name in BEAM_ARRAYS}
    soundings = segments if plan.frame.preamble_symbols else 0
    return {
        **{f"slots/{name}": ((plan.slots,), kind) for name, kind in per_slot.items()},
        **beams,
        "slots/final_count": ((1,), "<i8"),
        f"{truth}/power": (plan.grid_shape, "<f8"),
        f"{truth}/crc32": ((1,), "<u4"),
        f"{truth}/source": ((1,), "S8"),
        "segments/committed": ((segments,), "u1"),
        "segments/first_slot": ((segments,), "<i8"),
        "segments/crc32": ((segments,), "<u4"),
        "segments/notes": ((segments,), f"S{NOTES_BYTES}"),
        **({"segments/sounding": ((soundings, *slot_shape(plan)), "<i2")} if soundings else {}),
        "iq": ((plan.slots, *slot_shape(plan)), "<i2"),
        **(data_datasets(header.data, plan) if header.data else {}),
    }


def lay_out(header: Header, segments: int) -> "MemoryFile":
    """An empty recording with room for `segments` segments."""
    image = MemoryFile()
    settings = plan_settings(header.plan)
    # The earliest file format opens in old MATLAB, and keeps no checksum over names.
    with h5py.File(image, "w", libver="earliest", track_order=False) as file:
        file.attrs["format"] = FORMAT
        file.attrs["format_version"] = header.format_version
        file.attrs["config"] = encode(header.config, "the settings").decode()
        file.attrs["provenance"] = encode(_provenance() | header.provenance, "provenance").decode()
        file.attrs["full_scale"] = header.full_scale
        if header.calibration is not None:
            file.attrs["calibration"] = encode(header.calibration, "the calibration").decode()
        for role, paths in header.paths.items():
            file.create_dataset(f"channel/{role}", data=paths.table).attrs["crc32"] = paths.checksum
        if data := header.data:
            file["data/symbols"] = np.asarray(data.symbols, "<c16")
            file["data"].attrs.update(settings=data.settings.decode(), crc32=data.checksum)
        plan = file.create_group("plan")
        plan["subcarriers"] = np.array(settings.pop("subcarriers"), "<i8")
        for name, value in settings.items():
            owner = file if name in ROOT_SETTINGS else plan
            owner.attrs[name] = int(value) if isinstance(value, bool) else value
        plan.attrs["crc32"] = header_checksum(header)
        mutable = mutable_datasets(header, segments)
        plan.update(
            {k: v for k, v in plan_arrays(header.plan).items() if f"plan/{k}" not in mutable}
        )
        for name, (shape, kind) in mutable.items():
            creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            dataset = file.create_dataset(name, shape, kind, dcpl=creation)
            image.offsets[name] = dataset.id.get_offset()
    if (place := reserved_name_offset(image)) is not None:
        image.offsets[RESERVED_TRUTH] = place
    return image


def header_checksum(header: Header) -> int:
    """The checksum of the plan as it is known before the first slot."""
    return plan_checksum(without_beams(header.plan) if header.closed_loop else header.plan)


def reserved_name_offset(stream: io.RawIOBase | io.BufferedReader) -> int | None:
    """Where the root group spells RESERVED_TRUTH, in a file of the earliest HDF5 format.

    Names there are sorted, end at a zero byte and have no checksum, so one byte renames the group.
    """

    def read(offset: int, size: int) -> bytes:
        stream.seek(offset)
        return (stream.read(size) or b"").ljust(size, b"\0")

    # A version 0 superblock ends with the address of the local heap that holds the root's names.
    superblock = read(0, 96)
    address = int.from_bytes(superblock[88:], "little")
    if superblock[:9] != b"\x89HDF\r\n\x1a\n\0" or address > 2**48:
        return None
    signature, size, _, names = struct.unpack("<8sQQQ", read(address, 32))
    if signature != b"HEAP\0\0\0\0" or size > 2**20 or names > 2**48:
        return None
    heap = read(names, size)
    # With another name that begins with "truth", renaming could break the sorted order.
    if heap.count(b"truth") != 1 or RESERVED_TRUTH.encode() + b"\0" not in heap:
        return None
    return names + heap.index(b"truth")


def _provenance() -> dict[str, Any]:
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {
            "hil": version("hil"),
            "python": platform.python_version(),
            "numpy": np.__version__,
            "h5py": h5py.__version__,
            "hdf5": h5py.version.hdf5_version,
        },
    }


class MemoryFile(io.RawIOBase):
    """A sparse file in memory. HDF5 writes here, so that it never meets a full disk."""

    def __init__(self) -> None:
        self.writes: list[tuple[int, bytes]] = []
        self.offsets: dict[str, int] = {}
        self.size = 0
        self._position = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def write(self, data: Any) -> int:
        block = bytes(data)
        self.writes.append((self._position, block))
        self._position += len(block)
        self.size = max(self.size, self._position)
        return len(block)

    def readinto(self, buffer: Any) -> int:
        view, begin = memoryview(buffer).cast("B"), self._position
        view[:] = bytes(len(view))
        for offset, block in self.writes:
            low, high = max(offset, begin), min(offset + len(block), begin + len(view))
            if low < high:
                view[low - begin : high - begin] = block[low - offset : high - offset]
        self._position += len(view)
        return len(view)
