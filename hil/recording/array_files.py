"""Arrays of numbers from NumPy's and MATLAB's files. Nothing is unpickled, and nothing is huge."""

import io
import math
import warnings
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from hil.config.text import read_bytes
from hil.errors import InputError
from hil.recording.isolation import rehearse
from hil.recording.limits import check_size
from hil.recording.untrusted_hdf5 import array, attribute, find

MAX_FILE_BYTES = 64 * 2**20
#: In all arrays of a file together.
MAX_NUMBERS = 2**22
MAX_ARRAYS = 64
#: Processor time for a trial reading, in which a damaged file may crash or hang its library.
_READING_SECONDS = 10.0
_MATLAB_NUMBERS = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_MEND = "Save plain arrays of numbers, with numpy.save or MATLAB's save."
_DAMAGED = f"is damaged, or is no NumPy or MATLAB file. {_MEND}"

Arrays = dict[str, np.ndarray[Any, Any]]


def read_arrays(path: Path, what: str) -> Arrays:
    """The arrays of a .npy, .npz or .mat file by name, which is "" in the first.

    MATLAB's variables that are not numbers are passed over. `what` names the file in errors.
    """
    if read_bytes(path, what, MAX_FILE_BYTES).startswith(b"MATLAB"):
        rehearse(partial(_read, what), path, _READING_SECONDS, f"{what} {path} {_DAMAGED}")
    return _read(what, path)


def _read(what: str, path: Path) -> Arrays:
    data = read_bytes(path, what, MAX_FILE_BYTES)
    try:
        return _parse(data)
    except InputError as error:
        raise InputError(f"{what} {path}: {str(error).rstrip('.')}. {_MEND}") from None
    except Exception:  # Each library has its own ways to refuse a damaged file.
        raise InputError(f"{what} {path} {_DAMAGED}") from None


def _parse(data: bytes) -> Arrays:
    stream = io.BytesIO(data)
    if data.startswith(np.lib.format.MAGIC_PREFIX):
        return {"": _npy(stream, MAX_NUMBERS)}
    if data.startswith(b"PK"):
        return _npz(stream)
    if data.startswith(b"MATLAB"):
        return _mat_hdf5(stream) if data.startswith(b"MATLAB 7.3") else _mat(stream)
    raise InputError("it is no NumPy file, and no MATLAB file of version 5 or later")


def _npy(stream: IO[bytes], room: int) -> np.ndarray[Any, Any]:
    npy = np.lib.format
    header = (
        npy.read_array_header_1_0 if npy.read_magic(stream)[0] == 1 else npy.read_array_header_2_0
    )
    shape, _, kind = header(stream)
    if kind.kind not in "biufc":
        raise InputError(f"it holds values of type {kind}, which are not read")
    check_size("it", MAX_NUMBERS - room + math.prod(shape), MAX_NUMBERS, "numbers")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def _npz(stream: IO[bytes]) -> Arrays:
    arrays: Arrays = {}
    with zipfile.ZipFile(stream) as archive:
        check_size("it", len(archive.namelist()), MAX_ARRAYS, "arrays")
        for name in archive.namelist():
            with archive.open(name) as member:
                room = MAX_NUMBERS - sum(each.size for each in arrays.values())
                arrays[name.removesuffix(".npy")] = _npy(member, room)
    return arrays


def _mat(stream: IO[bytes]) -> Arrays:
    from scipy.io import loadmat, whosmat

    with warnings.catch_warnings():
        warnings.simplefilter("error")  # SciPy only warns of a variable that it cannot read.
        shapes = {name: shape for name, shape, kind in whosmat(stream) if kind in _MATLAB_NUMBERS}
        check_size("it", sum(map(math.prod, shapes.values())), MAX_NUMBERS, "numbers")
        loaded = loadmat(stream, variable_names=list(shapes))
    return {name: loaded[name] for name in shapes if isinstance(loaded[name], np.ndarray)}


def _mat_hdf5(stream: IO[bytes]) -> Arrays:
    """Version 7.3 is HDF5, with the axes reversed and a complex number as a pair of fields."""
    arrays: Arrays = {}
    with h5py.File(stream, "r") as file:
        check_size("it", len(file), MAX_ARRAYS, "arrays")
        for name in file:
            found = find(file, name)
            numeric = attribute(found, "MATLAB_class") in _MATLAB_NUMBERS
            if numeric and isinstance(found, h5py.Dataset) and "MATLAB_empty" not in found.attrs:
                held = sum(each.size for each in arrays.values())
                check_size("it", held + found.size, MAX_NUMBERS, "numbers")
                values = array(file, name, "biufcV", limit=16 * MAX_NUMBERS).T
                paired = values.dtype.kind == "V"
                arrays[name] = values["real"] + 1j * values["imag"] if paired else values
    return arrays
