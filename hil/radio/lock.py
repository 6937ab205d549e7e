"""One process on a host drives a radio at a time. Between hosts, a node's lease does that."""

import contextlib
import fcntl
import hashlib
import os
from collections.abc import Iterator

from hil.errors import HilError

# Not the per-user temporary folder: a lab's users share the radios.
_FOLDER = "/tmp"


@contextlib.contextmanager
def exclusive(uri: str) -> Iterator[None]:
    """The lock dies with its process, so a killed node never leaves a radio locked."""
    path = os.path.join(_FOLDER, f".hil-radio-{hashlib.sha256(uri.encode()).hexdigest()[:16]}")
    with contextlib.suppress(FileExistsError):
        os.close(os.open(path, os.O_CREAT | os.O_EXCL, 0o444))
        os.chmod(path, 0o444)
    descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise HilError(
                f"another hil on this host is using the radio at {uri}. Wait for it, or end it."
            ) from None
        yield
    finally:
        os.close(descriptor)
