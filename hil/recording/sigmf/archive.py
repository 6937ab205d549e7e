"""Unpack a SigMF archive, plain or compressed, into a folder that is deleted afterwards."""

import contextlib
import lzma
import os
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, Self

from hil.errors import HilError, InputError

MAX_MEMBERS = 10_000
#: An archive may unpack to this many times its size, and to FREE_BYTES whatever its size. Noise
#: keeps real samples far below that.
MAX_RATIO, FREE_BYTES = 200, 2**28
_NAME = re.compile(r"(.+?)(\.sigmf(\.tar)?(\.(gz|xz|bz2|zip))?|\.tar(\.\w+)?|\.tgz|\.zip)", re.I)
_MAX_HEADER_BYTES = 2**20
#: zipfile raises RuntimeError for a password, and NotImplementedError for a rare compression.
_FAULTS = (
    *(tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError),
    *(OSError, EOFError, ValueError, RuntimeError),
)

#: A regular file's name, its declared size, and its content.
Member = tuple[str, int, IO[bytes] | None]


def archive_stem(path: Path) -> Path | None:
    """`path` without its endings, if they are an archive's."""
    match = _NAME.fullmatch(path.name)
    return path.with_name(match[1]) if match and os.path.isfile(path) else None


@contextlib.contextmanager
def unpacked(archive: Path) -> Iterator[Path]:
    """A folder with its regular files. Errors in the block name the archive in its place."""
    with tempfile.TemporaryDirectory(prefix="hil-", ignore_cleanup_errors=True) as folder:
        try:
            _unpack(archive, Path(folder))
        except _FAULTS as error:
            cause = getattr(error, "strerror", None) or str(error).split("\n")[0].rstrip(":")
            raise InputError(
                f"Cannot unpack {archive}: {cause}. Copy it again, or unpack it yourself."
            ) from None
        try:
            yield Path(folder)
        except InputError as error:
            raise InputError(str(error).replace(folder, str(archive))) from None


def _unpack(archive: Path, folder: Path) -> None:
    limit, total = max(FREE_BYTES, MAX_RATIO * archive.stat().st_size), 0
    with archive.open("rb") as file:
        members = _of_zip(file) if file.peek(2)[:2] == b"PK" and _is_zip(file) else _of_tar(file)
        for count, (name, size, content) in enumerate(members):
            total += size
            if count == MAX_MEMBERS:
                raise ValueError(f"it holds more than the limit of {MAX_MEMBERS:,} files")
            if total > limit:
                raise ValueError(f"it would grow beyond the limit of {limit:,} bytes")
            if content is not None:
                _store(content, _place(folder, name), size)


def _is_zip(file: IO[bytes]) -> bool:
    """A tar file begins with a name, which may begin with PK too."""
    found = zipfile.is_zipfile(file)
    file.seek(0)
    return found


def _of_zip(file: IO[bytes]) -> Iterator[Member]:
    with zipfile.ZipFile(file) as archive:
        for each in archive.infolist():
            with archive.open(each) as content:
                yield each.filename, each.file_size, None if each.is_dir() else content


def _of_tar(file: IO[bytes]) -> Iterator[Member]:
    with tarfile.open(fileobj=file, tarinfo=_BoundedHeader) as archive:
        for each in archive:
            # Links and devices are never made.
            yield each.name, each.size, archive.extractfile(each) if each.isreg() else None
        archive.fileobj.read(_MAX_HEADER_BYTES)  # The compressor checks its sum at the end.


class _BoundedHeader(tarfile.TarInfo):
    """tarfile reads a long name or a list of attributes into memory, however large."""

    def _proc_member(self, archive: Any) -> Self:
        if not self.isreg() and self.size > _MAX_HEADER_BYTES:
            raise ValueError("one of its headers is absurdly large")
        return super()._proc_member(archive)  # type: ignore[misc]


def _place(folder: Path, name: str) -> Path:
    parts = [part for part in re.split(r"[/\\]", name) if part not in ("", ".")]
    path = folder.joinpath(*parts)
    if ".." in parts or folder not in path.parents:
        raise ValueError(f"its file {name!r:.60} would lie outside it")
    return path


def _store(content: IO[bytes], path: Path, size: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if shutil.disk_usage(path.parent).free < size:
        raise HilError(
            f"Not enough space in {tempfile.gettempdir()} to unpack {path.name}, of "
            f"{size / 1e6:,.1f} MB. Point TMPDIR at a larger disk, or unpack the archive yourself."
        )
    with path.open("wb") as file:
        shutil.copyfileobj(content, file, 2**20)
