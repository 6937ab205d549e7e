"""Reading HDF5 that someone else may have made: nothing outside the file, nothing huge."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from hil.errors import InputError
from hil.recording.limits import MAX_PLAN_BYTES, MAX_SLOT_BYTES, check_size

#: Filters built into h5py. Any other would make HDF5 load a plug-in.
_FILTERS = {
    h5py.h5z.FILTER_DEFLATE,
    h5py.h5z.FILTER_SHUFFLE,
    h5py.h5z.FILTER_FLETCHER32,
    h5py.h5z.FILTER_LZF,
}

COPY_AGAIN = "Copy it again from its source."
#: What h5py raises on a damaged structure.
FAULTS = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError, MemoryError)


@contextlib.contextmanager
def refusing(path: object, mend: str) -> Iterator[None]:
    """Turn a failed check, or an error of HDF5, into one message that names `path`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot use {path}: {str(error).rstrip('.')}. {mend}") from None
    except FAULTS as error:
        state = "is cut short" if "truncated file" in str(error) else f"is damaged ({error})"
        raise InputError(f"Cannot use {path}: it {state}. {mend}") from None


def find(file: h5py.File, name: str) -> Any:
    """The group or dataset `name`, or None. No link is followed on the way."""
    node = file
    for part in name.split("/"):
        if not isinstance(node, h5py.Group) or not node.id.links.exists(part.encode()):
            return None
        if node.id.links.get_info(part.encode()).type != h5py.h5l.TYPE_HARD:
            raise InputError(f"/{name} is a link to another place or file, which is not followed")
        node = node[part]
    return node


def dataset(
    file: h5py.File, name: str, kinds: str, shape: tuple[int | None, ...] | None = None
) -> h5py.Dataset:
    """A dataset whose NumPy kind is among `kinds`. None in `shape` allows any length."""
    found = find(file, name)
    if not isinstance(found, h5py.Dataset):
        raise InputError(f"it has no dataset /{name}")
    creation = found.id.get_create_plist()
    if creation.get_layout() == h5py.h5d.VIRTUAL or creation.get_external_count():
        raise InputError(f"/{name} keeps its data in other files, which are not read")
    if any(creation.get_filter(n)[0] not in _FILTERS for n in range(creation.get_nfilters())):
        raise InputError(f"/{name} is compressed with something other than gzip or LZF")
    if found.dtype.kind not in kinds or found.shape is None:
        raise InputError(f"/{name} has the wrong type, {found.dtype}")
    if shape is not None and (
        found.ndim != len(shape)
        or any(want not in (None, have) for want, have in zip(shape, found.shape, strict=True))
    ):
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise InputError(f"/{name} has shape {found.shape}, where the plan needs ({wanted})")
    if found.chunks:
        chunk = math.prod(found.chunks)
        check_size(f"a chunk of /{name}", chunk * found.dtype.itemsize, MAX_SLOT_BYTES)
        # HDF5 spends kilobytes on each chunk that one read touches.
        read = found.shape[-3:] if name.endswith(("iq", "sounding")) else found.shape
        check_size(f"one read of /{name}", math.prod(read) // chunk, 2**15, "chunks")
    return found


def check_stored(found: h5py.Dataset, size: int) -> None:
    """Refuse a dataset that is mostly fill values. No compression reaches a ratio of 2000."""
    if size > 2000 * found.id.get_storage_size():
        raise InputError(f"{found.name} does not hold the values that it declares")


def array(
    file: h5py.File,
    name: str,
    kinds: str,
    shape: tuple[int | None, ...] | None = None,
    limit: int = MAX_PLAN_BYTES,
) -> np.ndarray:
    """A whole dataset of at most `limit` bytes."""
    found = dataset(file, name, kinds, shape)
    check_size(f"/{name}", math.prod(found.shape) * found.dtype.itemsize, limit)
    return np.asarray(found[()])


def attribute(node: h5py.HLObject, name: str) -> Any:
    """A single number or text as a Python value, or None if there is no such attribute."""
    if name not in node.attrs:
        return None
    described = node.attrs.get_id(name)
    plain = described.dtype.kind in "biuf" or h5py.check_string_dtype(described.dtype)
    # MATLAB writes a scalar as an array of one.
    if not plain or described.shape not in ((), (1,), (1, 1)):
        raise InputError(f"the attribute {name} is not a single number or text")
    value = node.attrs[name]
    if isinstance(value, np.ndarray | np.generic):
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else value
