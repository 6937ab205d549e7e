"""Finished tasks on disk, so that the same job, run again, goes on from where it stopped.

The file is named by the job's digest, and each line is signed with it. So a line that is torn,
edited or another job's is never counted: its task is simply run again.
"""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from hil import disk
from hil.montecarlo.job import Counts

_MAX_LINE_BYTES = 2**20


def journal_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hil" / "unfinished"


class Journal:
    """If the file cannot be written, the job goes on without it, with a warning."""

    def __init__(self, digest: str, warn: Callable[[str], None]) -> None:
        self._digest, self._warn = digest, warn
        self._file: BinaryIO | None = None
        try:
            self._path = journal_folder() / f"{digest}.jsonl"
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            descriptor, locked = disk.open_alone(self._path, create=True)
            self._file = os.fdopen(descriptor, "r+b")
            if not locked:
                warn(
                    f"{self._path.parent} has no locks, so two runs of this job at once would "
                    "share a journal. That can repeat trials, but counts none twice."
                )
        except disk.InUse:
            self._give_up("the same job is running elsewhere")
        except (OSError, RuntimeError) as error:
            self._give_up(f"{error}. Point XDG_CACHE_HOME at a folder that you can write to")

    def read(self) -> Iterator[tuple[int, Counts]]:
        """What an earlier run of this job finished."""
        if file := self._file:
            file.seek(0)
            while line := file.readline(_MAX_LINE_BYTES):
                signature, _, entry = line.rstrip(b"\n").partition(b" ")
                if signature == self._sign(entry):
                    index, counts = json.loads(entry)
                    yield index, counts

    def add(self, index: int, counts: Counts) -> None:
        if self._file:
            entry = json.dumps([index, counts], separators=(",", ":")).encode()
            try:
                self._file.seek(0, os.SEEK_END)
                # The line break comes first, to close a line that a kill has torn.
                self._file.write(b"\n" + self._sign(entry) + b" " + entry)
                self._file.flush()
            except OSError as error:
                self._give_up(f"{self._path}: {error.strerror}")

    def close(self, finished: bool = False) -> None:
        """Delete the file too, if the job is finished or nothing was written."""
        file, self._file = self._file, None
        if file:
            with contextlib.suppress(OSError), file:
                if finished or not file.seek(0, os.SEEK_END):
                    if not disk.RENAMES_OPEN_FILES:
                        file.close()
                    self._path.unlink()

    def _sign(self, entry: bytes) -> bytes:
        return hashlib.sha256(self._digest.encode() + entry).hexdigest()[:32].encode()

    def _give_up(self, cause: str) -> None:
        self.close()
        self._warn(f"This run cannot be resumed if it is interrupted: {cause}.")
