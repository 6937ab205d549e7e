"""Whether an existing recording can be filled in place, and what rewriting it would lose."""

import h5py

from hil.recording.layout import RESERVED_TRUTH, lay_out, mutable_datasets, reserved_name_offset
from hil.recording.reader import Recording
from hil.recording.untrusted_hdf5 import find


def offsets_in_place(recording: Recording, room: int, descriptor: int) -> dict[str, int] | None:
    """Where each dataset lies; None if one was compressed, retyped or removed."""
    offsets = {}
    if recording.header.truth is None:
        with open(descriptor, "rb", closefd=False) as stream:
            place = reserved_name_offset(stream)
        if place is None:
            return None
        offsets[RESERVED_TRUTH] = place
    for name, (shape, kind) in mutable_datasets(recording.header, room).items():
        found = find(recording.file, name)
        if not isinstance(found, h5py.Dataset) or (found.shape, found.dtype) != (shape, kind):
            return None
        offsets[name] = found.id.get_offset()
        if offsets[name] is None or found.id.get_storage_size() != found.nbytes:
            return None
    return offsets


def additions(recording: Recording) -> list[str]:
    """The datasets, groups and attributes in the file that hil did not put there."""
    with h5py.File(lay_out(recording.header, 1), "r") as plain:
        ours = _names(plain, 2)
    return sorted(
        name for name in _names(recording.file, 2) - ours if not name.startswith("/truth")
    )


def _names(node: h5py.HLObject, depth: int) -> set[str]:
    names = {f"{node.name}@{name}" for name in node.attrs}
    if depth and isinstance(node, h5py.Group):
        for name in node:
            names.add(f"{node.name.rstrip('/')}/{name}")
            if isinstance(node.get(name, getlink=True), h5py.HardLink):
                names |= _names(node[name], depth - 1)
    return names
