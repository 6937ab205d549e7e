"""Keeping a second writer out of a file: by `flock`, or on Windows by how the file is opened."""

import os
from pathlib import Path

from hil.disk.descriptors import READ_WRITE
from hil.errors import InputError

try:
    import fcntl
except ImportError:
    #: Windows can neither rename nor delete a file while it is open.
    RENAMES_OPEN_FILES = False
else:
    RENAMES_OPEN_FILES = True


class InUse(InputError):
    """Another writer has the file."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.path = path

    def __str__(self) -> str:
        return (
            f"{self.path} is in use by a running sweep or another program. Let it end, or close "
            "it there."
        )


def open_alone(path: Path, create: bool = False) -> tuple[int, bool]:
    """A descriptor for reading and writing, and whether other writers are kept out."""
    if os.name == "nt":
        return _open_unshared(path, create), True
    descriptor = os.open(path, READ_WRITE | (os.O_CREAT if create else 0), 0o666)
    try:
        return descriptor, lock(descriptor, path)
    except BaseException:
        os.close(descriptor)
        raise


def lock(descriptor: int, path: Path) -> bool:
    """Become the only writer, until the descriptor closes. False if the system has no locks.

    HDF5 takes the same kind of lock. Holding it shared lets h5py and MATLAB read but not write,
    and keeps out the next writer, which first asks for it exclusively.
    """
    if not RENAMES_OPEN_FILES:
        return False
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):  # SMB reports a lock that is taken as EACCES.
        raise InUse(path) from None
    except OSError:  # NFS, SMB and Lustre each have their own number for "no locks here".
        return False
    return True


def _open_unshared(path: Path, create: bool) -> int:
    """While this is open, Windows lets others read the file, but not write, replace or delete."""
    import importlib

    windows, runtime = map(importlib.import_module, ("_winapi", "msvcrt"))
    share_read, open_always, sharing_violation = 1, 4, 32
    access = windows.GENERIC_READ | windows.GENERIC_WRITE
    how = open_always if create else windows.OPEN_EXISTING
    try:
        handle = windows.CreateFile(str(path), access, share_read, 0, how, 0, 0)
    except OSError as error:
        if getattr(error, "winerror", None) == sharing_violation:
            raise InUse(path) from None
        raise
    return int(runtime.open_osfhandle(handle, 0))
