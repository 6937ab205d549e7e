"""Arrays of numbers from NumPy's and MATLAB's files. Nothing is unpickled, and nothing is huge."""

import io
import math
import re
import struct
import warnings
import zipfile
from collections.abc import Callable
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
_MEND = "Save plain arrays of numbers, with numpy.save, or with save -v7 in MATLAB or Octave."
_DAMAGED = f"is damaged, or is no NumPy or MATLAB file. {_MEND}"
_HDF5 = b"\x89HDF\r\n\x1a\n"
#: The bytes before the HDF5 part of a MATLAB file.
_USER_BLOCK = 512
#: How Octave's own formats begin: text, and binary.
_OCTAVE = (b"# Created by Octave", b"Octave-1-")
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
    if _reader(read_bytes(path, what, MAX_FILE_BYTES)) in (_mat, _mat_hdf5):
        rehearse(partial(_read, what), path, _READING_SECONDS, f"{what} {path} {_DAMAGED}")
    return _read(what, path)


def is_array_file(head: bytes) -> bool:
    """Whether a file that begins so has a format that is known here."""
    return _reader(head) is not None or head.startswith(_OCTAVE)


def why_unread(name: str, kind: str) -> str:
    """The cause and the mend, for a variable of the class `kind`."""
    command = _CONVERSIONS.get(kind, "").format(name)
    mend = f"Convert it in MATLAB or Octave: {command}" if command else _MEND
    return f"its variable {name} is of the class {kind}, which is not read. {mend}"


def _read(what: str, path: Path) -> Variables:
    data = read_bytes(path, what, MAX_FILE_BYTES)
    try:
        if reader := _reader(data):
            return reader(io.BytesIO(data))
        if data.startswith(_OCTAVE):
            raise InputError("it is in Octave's own format, whose variables are not read")
        raise InputError("it is no NumPy file, and no MATLAB file")
    except InputError as error:
        raise InputError(f"{what} {path}: {str(error).rstrip('.')}. {_MEND}") from None
    except Exception:  # Each library has its own ways to refuse a damaged file.
        raise InputError(f"{what} {path} {_DAMAGED}") from None


def _reader(data: bytes) -> Callable[[IO[bytes]], Variables] | None:
    if data.startswith(np.lib.format.MAGIC_PREFIX):
        return lambda stream: {"": _npy(stream, MAX_NUMBERS)}
    # A text may begin with the same letters, but it holds no zero byte.
    if data.startswith(b"PK") and b"\0" in data[:128]:
        return _npz
    # The text in a MATLAB file's header does not tell: early ones of version 7.3 say 7.0.
    if data.startswith(_HDF5) or data.startswith(_HDF5, _USER_BLOCK):
        return _mat_hdf5
    if (data.startswith(b"MATLAB") and b"\0" in data[:128]) or _is_version_4(data):
        return _mat
    return None


def _is_version_4(data: bytes) -> bool:
    """It has no signature, but begins with five integers in either byte order."""
    headers = (struct.unpack_from(f"{order}5I", data[:20].ljust(20)) for order in "<>")
    return any(
        kind < 5000 and is_complex < 2 and 0 < name_length < 256
        for kind, _rows, _columns, is_complex, name_length in headers
    )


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


def _npz(stream: IO[bytes]) -> Variables:
    arrays: Variables = {}
    with zipfile.ZipFile(stream) as archive:
        check_size("it", len(archive.namelist()), MAX_ARRAYS, "arrays")
        for name in archive.namelist():
            with archive.open(name) as member:
                arrays[name.removesuffix(".npy")] = _npy(member, MAX_NUMBERS - _numbers(arrays))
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


def _numbers(variables: Variables) -> int:
    return sum(each.size for each in variables.values() if not isinstance(each, str))
