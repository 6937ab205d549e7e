"""Files that appear whole or not at all, and never replace another."""

import contextlib
import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Self

from hil.disk.descriptors import READ_WRITE, write_at, writing
from hil.disk.locks import RENAMES_OPEN_FILES
from hil.errors import HilError, InputError


def check_new(path: Path, size: int = 0) -> None:
    """Refuse a name that is taken, or a folder that cannot take `size` more bytes."""
    try:
        with contextlib.suppress(FileNotFoundError):
            path.lstat()
            raise _taken(path)
        folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
        if not folder.is_dir():  # Windows reports a file on the way as a missing folder.
            raise NotADirectoryError(errno.ENOTDIR, os.strerror(errno.ENOTDIR))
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


def write_new(path: Path, content: bytes | str | Iterable[bytes], private: bool = False) -> None:
    """Write a whole file, unless the name is taken. Only its owner can read a `private` one.

    Content that is too large to hold at once can come in pieces.
    """
    data = content.encode() if isinstance(content, str) else content
    pieces, size = ([data], len(data)) if isinstance(data, bytes) else (data, 0)
    check_new(path, size)
    with writing(path), Draft(path, 0o600 if private else 0o666) as draft:
        offset = 0
        for piece in pieces:
            write_at(draft.descriptor, offset, piece)
            offset += len(piece)
        draft.publish()


class Draft:
    """A file that gets its name only once it is whole. Closing it earlier leaves nothing."""

    def __init__(self, path: Path, mode: int = 0o666) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._path = path
        self._temporary = path.with_name(f".hil-{secrets.token_hex(8)}.part")
        # A nameless file leaves nothing behind after a kill, but only some file systems have them.
        self._nameless = hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd")
        if self._nameless:
            try:
                self.descriptor = os.open(path.parent, os.O_TMPFILE | os.O_RDWR, mode)
            except OSError:
                self._nameless = False
        if not self._nameless:
            self.descriptor = os.open(self._temporary, os.O_CREAT | os.O_EXCL | READ_WRITE, mode)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()
        self._temporary.unlink(missing_ok=True)

    def publish(self, replace: bool = False) -> None:
        """Give it its name. Where an open file cannot be renamed, this closes it."""
        os.fsync(self.descriptor)
        try:
            if self._nameless:
                self._link_nameless(self._temporary if replace else self._path)
            if not RENAMES_OPEN_FILES:
                self._close()
            if replace:
                os.replace(self._temporary, self._path)
            elif not self._nameless:
                self._claim_name()
        except FileExistsError:
            raise _taken(self._path) from None
        # Windows and some network file systems cannot sync a folder.
        with contextlib.suppress(OSError), _opened(self._path.parent) as folder:
            os.fsync(folder)

    def _close(self) -> None:
        descriptor, self.descriptor = self.descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)

    def _link_nameless(self, path: Path) -> None:
        with _opened(path.parent) as folder:
            os.link(f"/proc/self/fd/{self.descriptor}", path.name, dst_dir_fd=folder)

    def _claim_name(self) -> None:
        try:
            os.link(self._temporary, self._path)
        except FileExistsError:
            raise
        except OSError:  # FAT and many network shares have no hard links.
            self._path.touch(exist_ok=False)
            os.replace(self._temporary, self._path)
        self._temporary.unlink(missing_ok=True)  # Now: Windows would refuse once it is open again.


@contextlib.contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _taken(path: Path) -> InputError:
    return InputError(f"{path} exists already, and is never overwritten. Choose another name.")
