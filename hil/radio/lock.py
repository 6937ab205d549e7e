"""One process on a host drives a radio at a time. Between hosts, a node's lease does that."""

import contextlib
import hashlib
import os
from collections.abc import Iterator

from hil.errors import HilError

# Not the per-user temporary folder: a lab's users share the radios.
_FOLDER = "/tmp"
_IIOD_PORT = 30431


class RadioInUse(HilError):
    """Another process on this host has the radio open."""


def host_file(purpose: str, uri: str) -> str:
    """A path that every process on this host derives alike from a radio's address."""
    plain = uri.lower().removesuffix(f":{_IIOD_PORT}").replace("ip:localhost", "ip:127.0.0.1")
    name = hashlib.sha256(plain.encode()).hexdigest()[:16]
    return os.path.join(_FOLDER, f".hil-{purpose}-{name}")


@contextlib.contextmanager
def exclusive(uri: str) -> Iterator[None]:
    """The lock ends with its process, so a killed node never leaves a radio locked."""
    import fcntl  # Windows has none, and imports this module to run simulated nodes.

    path = host_file("radio", uri)
    with contextlib.suppress(FileExistsError):
        os.close(os.open(path, os.O_CREAT | os.O_EXCL, 0o444))
        os.chmod(path, 0o444)
    descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RadioInUse(
                f"another hil on this host is using the radio at {uri}. Wait for it, or end it."
            ) from None
        yield
    finally:
        os.close(descriptor)
