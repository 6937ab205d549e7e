"""Files that appear whole or not at all, never replace another, and have one writer."""

import contextlib
import errno
import fcntl
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from hil.errors import HilError, InputError

_UNSUPPORTED = (errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL, errno.EPERM)


def check_new(path: Path, size: int = 0) -> None:
    """Refuse a name that is taken, or a folder that cannot take `size` more bytes. Makes none."""
    try:
        with contextlib.suppress(FileNotFoundError):
            path.lstat()
            raise _taken(path)
        folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
        if not os.access(folder, os.W_OK | os.X_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        free = shutil.disk_usage(folder).free
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None
    if free < size:
        raise HilError(
            f"Not enough space for {path}: it needs {size / 1e6:,.1f} MB, and the disk has "
            f"{free / 1e6:,.1f} MB free. Free some space, or choose another disk."
        )


@contextlib.contextmanager
def writing(path: Path, mend: str = "Check the disk, or choose another.") -> Iterator[None]:
    """Turn a failure of the disk into a message."""
    try:
        yield
    except OSError as error:
        raise HilError(f"Cannot write {path}: {error.strerror}. {mend}") from None


def write_new(path: Path, content: bytes | str, private: bool = False) -> None:
    """Write a whole file, unless the name is taken. Only its owner can read a `private` one."""
    data = content.encode() if isinstance(content, str) else content
    check_new(path, len(data))
    with writing(path), Draft(path, 0o600 if private else 0o666) as draft:
        write_at(draft.descriptor, 0, data)
        draft.publish()


def write_at(descriptor: int, offset: int, data: Any) -> None:
    rest = memoryview(data).cast("B")
    while rest:
        written = os.pwrite(descriptor, rest, offset)
        offset, rest = offset + written, rest[written:]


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


def lock(descriptor: int, path: Path) -> None:
    """Become the only writer, until the descriptor closes or the process dies.

    HDF5 takes the same kind of lock. Holding it shared lets h5py and MATLAB read but not write,
    and keeps out the next writer, which first asks for it exclusively.
    """
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        raise _in_use(path) from None


@contextlib.contextmanager
def held(path: Path) -> Iterator[int]:
    """An existing file, open for writing and locked. A duplicate descriptor keeps the lock."""
    if not os.path.isfile(path):
        raise InputError(f"There is no recording {path}. Check the path.")
    try:
        descriptor = os.open(path, os.O_RDWR)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Resume a copy of it.") from None
    try:
        with writing(path):
            lock(descriptor, path)
            # Another resume may have put a rewritten file in its place meanwhile.
            if not os.path.samestat(os.fstat(descriptor), path.stat()):
                raise _in_use(path)
        yield descriptor
    finally:
        os.close(descriptor)


def _in_use(path: Path) -> InputError:
    return InputError(
        f"{path} is in use by a running sweep or another program. Let it end, or close it there."
    )


class Draft:
    """A file that gets its name only once it is whole. Closing it earlier leaves nothing."""

    def __init__(self, path: Path, mode: int = 0o666) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._path = path
        self._spare = path.with_name(f".hil-{secrets.token_hex(8)}.part")
        # A nameless file leaves no litter after a kill, but only some file systems have them.
        self._nameless = hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd")
        if self._nameless:
            try:
                self.descriptor = os.open(path.parent, os.O_TMPFILE | os.O_RDWR, mode)
            except OSError:
                self._nameless = False
        if not self._nameless:
            self.descriptor = os.open(self._spare, os.O_CREAT | os.O_EXCL | os.O_RDWR, mode)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self.descriptor)
        self._spare.unlink(missing_ok=True)

    def publish(self, replace: bool = False) -> None:
        os.fsync(self.descriptor)
        folder = os.open(self._path.parent, os.O_RDONLY)
        try:
            if self._nameless:
                name = (self._spare if replace else self._path).name
                os.link(f"/proc/self/fd/{self.descriptor}", name, dst_dir_fd=folder)
            elif not replace:
                self._claim_name()
            if replace:
                os.replace(self._spare, self._path)
            # Some network file systems cannot sync a folder.
            with contextlib.suppress(OSError):
                os.fsync(folder)
        except FileExistsError:
            raise _taken(self._path) from None
        finally:
            os.close(folder)

    def _claim_name(self) -> None:
        try:
            os.link(self._spare, self._path)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
            # FAT has no hard links.
            self._path.touch(exist_ok=False)
            os.replace(self._spare, self._path)


def _taken(path: Path) -> InputError:
    return InputError(f"{path} exists already, and is never overwritten. Choose another name.")
