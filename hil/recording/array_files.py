"""Arrays of numbers from NumPy's and MATLAB's files. Nothing is unpickled, and nothing is huge."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from hil.config.text import read_bytes
from hil.errors import InputError
from hil.recording.isolation import try_in_child
from hil.recording.limits import check_size
from hil.recording.signatures import array_format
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
_MEND = "Save plain arrays of numbers, with numpy.save, or with save -v7 in MATLAB or Octave."
_DAMAGED = f"is damaged, or is no NumPy or MATLAB file. {_MEND}"
#: Octave's types, and the class that MATLAB would give each.
_OCTAVE_CLASSES = {
    r"(u?int\d+ |float )?(complex |bool )?(matrix|scalar)": "double",
    "scalar struct": "struct",
    "sparse.*": "sparse",
    ".*string": "char",
}
#: By MATLAB's class, the command that makes an array of such a variable.
_CONVERSIONS = {
    "struct": "save('new.mat', '-struct', '{}', '-v7')",
    "cell": "x = cell2mat({}); save('new.mat', 'x', '-v7')",
    "sparse": "x = full({}); save('new.mat', 'x', '-v7')",
}

Arrays = dict[str, np.ndarray[Any, Any]]
#: Each variable's array, or else the name of its class.
Variables = dict[str, np.ndarray[Any, Any] | str]


def read_arrays(path: Path, what: str) -> Arrays:
    """The arrays of a .npy, .npz or .mat file by name, which is "" in the first.

    MATLAB's variables that are not numbers are passed over. `what` names the file in errors.
    """
    return {name: it for name, it in read_variables(path, what).items() if not isinstance(it, str)}


def read_variables(path: Path, what: str) -> Variables:
    """As `read_arrays`, but with the variables that are no arrays of numbers."""
    data = read_bytes(path, what, MAX_FILE_BYTES)
    if array_format(data) in ("mat", "hdf5"):
        damaged = f"{what} {path} {_DAMAGED}"
        try_in_child(partial(_read, what), path, _READING_SECONDS, damaged)
    return _parse(what, path, data)


def read_named(
    path: Path, what: str, names: Collection[str], max_bytes: int, max_numbers: int
) -> Arrays:
    """Those arrays of a .npz that have these `names`, in any letter case. No other is touched."""
    data = read_bytes(path, what, max_bytes)
    try:
        return _npz(io.BytesIO(data), names, max_numbers)
    except InputError as error:
        raise InputError(f"{what} {path}: {error}.") from None
    except Exception:  # As in `_parse`.
        raise InputError(f"{what} {path} is damaged. Save it again, with numpy.savez.") from None


def why_unread(name: str, kind: str) -> str:
    """The cause and the mend, for a variable of the class `kind`."""
    command = _CONVERSIONS.get(kind, "").format(name)
    mend = f"Convert it in MATLAB or Octave: {command}" if command else _MEND
    return f"its variable {name} is of the class {kind}, which is not read. {mend}"


def _read(what: str, path: Path) -> Variables:
    return _parse(what, path, read_bytes(path, what, MAX_FILE_BYTES))


def _parse(what: str, path: Path, data: bytes) -> Variables:
    try:
        match array_format(data):
            case "npy":
                return {"": _npy(io.BytesIO(data))}
            case "npz":
                return dict(_npz(io.BytesIO(data)))
            case "mat":
                return _mat(io.BytesIO(data))
            case "hdf5":
                return _mat_hdf5(io.BytesIO(data))
            case "octave":
                raise InputError("it is in Octave's own format, whose variables are not read")
        raise InputError("it is no NumPy file, and no MATLAB file")
    except InputError as error:
        raise InputError(f"{what} {path}: {str(error).rstrip('.')}. {_MEND}") from None
    except Exception:  # Each library has its own ways to refuse a damaged file.
        raise InputError(f"{what} {path} {_DAMAGED}") from None


def _npy(
    stream: IO[bytes], numbers_before: int = 0, limit: int = MAX_NUMBERS
) -> np.ndarray[Any, Any]:
    npy = np.lib.format
    major, _ = npy.read_magic(stream)
    header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, _, kind = header(stream)
    if kind.kind not in "biufc":
        raise InputError(f"it holds values of type {kind}, which are not read")
    check_size("it", numbers_before + math.prod(shape), limit, "numbers")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def _npz(stream: IO[bytes], names: Collection[str] = (), limit: int = MAX_NUMBERS) -> Arrays:
    arrays: Arrays = {}
    with zipfile.ZipFile(stream) as archive:
        members = {name.removesuffix(".npy"): name for name in archive.namelist()}
        if names:
            members = {key.lower(): name for key, name in members.items() if key.lower() in names}
        check_size("it", len(members), MAX_ARRAYS, "arrays")
        for key, name in members.items():
            with archive.open(name) as member:
                arrays[key] = _npy(member, _numbers(arrays), limit)
    return arrays


def _mat(stream: IO[bytes]) -> Variables:
    """Versions 4 to 7."""
    from scipy.io import loadmat, whosmat

    with warnings.catch_warnings():
        warnings.simplefilter("error")  # SciPy only warns of a variable that it cannot read.
        listed = whosmat(stream)
        shapes = {name: shape for name, shape, kind in listed if kind in _MATLAB_NUMBERS}
        check_size("it", sum(map(math.prod, shapes.values())), MAX_NUMBERS, "numbers")
        loaded = loadmat(stream, variable_names=list(shapes))
    variables: Variables = {name: kind for name, _, kind in listed if not name.startswith("__")}
    for name in shapes:
        variables[name] = loaded[name] if isinstance(loaded[name], np.ndarray) else "sparse"
    return variables


def _mat_hdf5(stream: IO[bytes]) -> Variables:
    """Version 7.3 and Octave's -hdf5. Axes are reversed, and a complex number has two fields."""
    variables: Variables = {}
    with h5py.File(stream, "r") as file:
        check_size("it", len(file), MAX_ARRAYS, "arrays")
        for name in file:
            place, kind = _place_and_class(file, name)
            if kind in _MATLAB_NUMBERS and isinstance(found := find(file, place), h5py.Dataset):
                check_size("it", _numbers(variables) + found.size, MAX_NUMBERS, "numbers")
                values = array(file, place, "biufcV", limit=16 * MAX_NUMBERS).T
                paired = values.dtype.kind == "V"
                variables[name] = values["real"] + 1j * values["imag"] if paired else values
            elif kind:
                variables[name] = kind
        if len(file) and not variables:
            raise InputError("it is an HDF5 file, but holds no variable of MATLAB or Octave")
    return variables


def _place_and_class(file: h5py.File, name: str) -> tuple[str, str | None]:
    """Where a variable's numbers are, and MATLAB's name for its class."""
    found = find(file, name)
    if "MATLAB_empty" in found.attrs or "OCTAVE_EMPTY_MATRIX" in found.attrs:
        return name, "empty"
    if "OCTAVE_NEW_FORMAT" in found.attrs:
        kind = array(file, f"{name}/type", "S", limit=256).item().decode()
        same = (ours for theirs, ours in _OCTAVE_CLASSES.items() if re.fullmatch(theirs, kind))
        return f"{name}/value", next(same, kind)
    return name, "sparse" if "MATLAB_sparse" in found.attrs else attribute(found, "MATLAB_class")


def _numbers(variables: Variables | Arrays) -> int:
    return sum(each.size for each in variables.values() if not isinstance(each, str))
