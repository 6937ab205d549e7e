"""A file that one process fills in over minutes, while other programs may open it.

A lock does not protect it: HDF5 empties a file before it asks for the lock, and `cp`, `mv` and `rm`
never ask. So the file is write-protected meanwhile, and checked before each write.
"""

import contextlib
import itertools
import os
import stat
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from hil.disk.descriptors import read_at, sync, write_at, writing
from hil.disk.locks import RENAMES_OPEN_FILES, InUse, lock, open_alone
from hil.disk.new_files import Draft, check_new
from hil.errors import HilError, InputError

#: Tells our write protection, which a kill leaves behind, from the user's own. It is the sticky
#: bit, which means nothing on a file.
_MARK = stat.S_ISVTX
_BLOCK = 2**22


class Lost(HilError):
    """Another program has emptied, changed, replaced, moved or deleted a file being written."""


class HeldFile:
    """Made by `open` or `publish`."""

    def __init__(self, path: Path, descriptor: int, locked: bool) -> None:
        self.path, self.descriptor = path, descriptor
        #: Whether a second writer would be refused.
        self.locked = locked
        self._absolute = path.absolute()
        self._size = os.fstat(descriptor).st_size
        # Some network file systems give each name of a file its own inode number.
        self._has_stable_inode = self._is_at(self._absolute)

    @classmethod
    def open(cls, path: Path) -> Self:
        """An existing file."""
        if not os.path.isfile(path):
            raise InputError(f"There is no recording {path}. Check the path.")
        try:
            mode = stat.S_IMODE(path.stat().st_mode)
            with contextlib.ExitStack() as stack:
                if _is_protected(mode) and not os.access(path, os.W_OK):
                    path.chmod(mode | stat.S_IWUSR)
                    stack.callback(path.chmod, mode)
                held = cls(path, *open_alone(path))
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Resume a copy of it that you can write to."
            ) from None
        # Another resume may have put a rewritten file in its place meanwhile.
        if held.locked and not held._has_stable_inode:
            os.close(held.descriptor)
            raise InUse(path)
        return held

    @classmethod
    def publish(cls, draft: Draft, path: Path, replace: bool) -> Self:
        """Give `draft` its name, and go on writing it."""
        if not RENAMES_OPEN_FILES:
            draft.publish(replace)
            return cls(path, *open_alone(path))
        locked = lock(draft.descriptor, path)
        draft.publish(replace)
        return cls(path, os.dup(draft.descriptor), locked)

    def protect(self) -> None:
        """Refuse the owner's other programs until `close`. Root is not bound by this."""
        if hasattr(os, "fchmod") and os.name != "nt":
            with contextlib.suppress(OSError):
                mode = self._mode()
                os.fchmod(self.descriptor, mode & ~stat.S_IWUSR | _MARK)
                if not _is_protected(self._mode()):  # The file system cannot keep the mark.
                    os.fchmod(self.descriptor, mode)

    def close(self) -> None:
        if self.descriptor < 0:
            return
        # An error in these two steps must not hide the one that made the writer close.
        with contextlib.suppress(OSError):
            sync(self.descriptor)
        with contextlib.suppress(OSError):
            if _is_protected(mode := self._mode()) and hasattr(os, "fchmod"):
                os.fchmod(self.descriptor, mode & ~_MARK | stat.S_IWUSR)
        descriptor, self.descriptor = self.descriptor, -1
        os.close(descriptor)

    def holds(self, samples: Iterable[tuple[int, bytes]]) -> bool:
        """Whether it still has its size, and each of these bytes at its offset."""
        return os.fstat(self.descriptor).st_size >= self._size and all(
            read_at(self.descriptor, offset, len(data)) == data for offset, data in samples
        )

    def displaced(self) -> str | None:
        """What has become of its name: None while that still leads to this file."""
        try:
            found = self._absolute.stat()
        except (FileNotFoundError, NotADirectoryError):
            return "moved" if self._has_a_name() else "deleted"
        if self._has_stable_inode and not os.path.samestat(found, os.fstat(self.descriptor)):
            return "moved" if self._has_a_name() else "replaced"
        return None

    def rescue(self, unused: range) -> Path:
        """Copy a file that has lost its name to a new one, leaving out the bytes in `unused`."""
        marks = (f"-rescued{f'-{count}' if count > 1 else ''}" for count in itertools.count(1))
        names = (self._absolute.with_stem(self._absolute.stem + mark) for mark in marks)
        path = next(name for name in names if not os.path.lexists(name))
        check_new(path, self._size - len(unused))
        with writing(path), Draft(path) as draft:
            for begin, end in ((0, unused.start), (unused.stop, self._size)):
                for offset in range(begin, end, _BLOCK):
                    block = read_at(self.descriptor, offset, min(_BLOCK, end - offset))
                    write_at(draft.descriptor, offset, block)
            os.ftruncate(draft.descriptor, self._size)
            draft.publish()
        return self.path.with_name(path.name)

    def _has_a_name(self) -> bool:
        # NFS and FUSE keep a deleted file under a hidden name, until it is closed.
        hidden = self._absolute.parent.glob(".*")
        return os.fstat(self.descriptor).st_nlink > 0 and not any(map(self._is_at, hidden))

    def _is_at(self, path: Path) -> bool:
        try:
            return os.path.samestat(os.fstat(self.descriptor), path.stat())
        except OSError:
            return False

    def _mode(self) -> int:
        return stat.S_IMODE(os.fstat(self.descriptor).st_mode)


def _is_protected(mode: int) -> bool:
    return mode & (_MARK | stat.S_IWUSR) == _MARK
