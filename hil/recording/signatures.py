"""Tell the format of an array file from its first bytes, without loading its library."""

import struct

import numpy as np

OCTAVE_TEXT = b"# Created by Octave"
_OCTAVE_BINARY = b"Octave-1-"
_HDF5 = b"\x89HDF\r\n\x1a\n"
#: The bytes before the HDF5 part of a MATLAB file.
_USER_BLOCK = 512


def array_format(head: bytes) -> str | None:
    """One of npy, npz, hdf5, mat and octave; None for any other file."""
    if head.startswith(np.lib.format.MAGIC_PREFIX):
        return "npy"
    # A text may begin with the same letters, but it holds no zero byte.
    if head.startswith(b"PK") and b"\0" in head[:128]:
        return "npz"
    # The text in a MATLAB file's header does not tell: early ones of version 7.3 say 7.0.
    if head.startswith(_HDF5) or head.startswith(_HDF5, _USER_BLOCK):
        return "hdf5"
    if (head.startswith(b"MATLAB") and b"\0" in head[:128]) or _is_matlab_4(head):
        return "mat"
    return "octave" if head.startswith((OCTAVE_TEXT, _OCTAVE_BINARY)) else None


def _is_matlab_4(head: bytes) -> bool:
    """It has no signature, but begins with five integers in either byte order."""
    headers = (struct.unpack_from(f"{order}5I", head[:20].ljust(20)) for order in "<>")
    return any(
        kind < 5000 and is_complex < 2 and 0 < name_length < 256
        for kind, _rows, _columns, is_complex, name_length in headers
    )
