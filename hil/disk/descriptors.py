"""Reading and writing an open file at known offsets, with whatever calls the system has."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hil.errors import HilError

#: Without O_BINARY, Windows would write each line feed as two bytes.
READ_WRITE = os.O_RDWR | getattr(os, "O_BINARY", 0)
#: 524 is the kernel's own ENOTSUPP, which network file systems may return.
_UNSUPPORTED = (errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL, errno.EPERM, 524)


@contextlib.contextmanager
def writing(path: Path, mend: str = "Check the disk, or choose another.") -> Iterator[None]:
    """Turn a failure of the disk into a message."""
    try:
        yield
    except OSError as error:
        raise HilError(f"Cannot write {path}: {error.strerror}. {mend}") from None


def write_at(descriptor: int, offset: int, data: Any) -> None:
    rest = memoryview(data).cast("B")
    while rest:
        if hasattr(os, "pwrite"):
            written = os.pwrite(descriptor, rest, offset)
        else:
            os.lseek(descriptor, offset, os.SEEK_SET)
            written = os.write(descriptor, rest)
        offset, rest = offset + written, rest[written:]


def read_at(descriptor: int, offset: int, size: int) -> bytes:
    """`size` bytes, or fewer at the end of the file."""
    os.lseek(descriptor, offset, os.SEEK_SET)
    data = b""
    while len(data) < size and (more := os.read(descriptor, size - len(data))):
        data += more
    return data


def sync(descriptor: int) -> None:
    getattr(os, "fdatasync", os.fsync)(descriptor)


def reserve(descriptor: int, size: int) -> None:
    """Claim the space now, so that another program cannot fill the disk under a sweep."""
    if os.fstat(descriptor).st_size < size:
        os.ftruncate(descriptor, size)
    if hasattr(os, "posix_fallocate"):
        try:
            os.posix_fallocate(descriptor, 0, size)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
