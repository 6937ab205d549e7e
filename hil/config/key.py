"""The file that holds the key of keyed probing: 32 random bytes as hexadecimal text."""

import os
import re
import secrets
from pathlib import Path

from hil.config.arguments import as_path
from hil.config.text import read_text
from hil.disk import write_new
from hil.errors import InputError


def make_key(path: Path) -> None:
    write_new(path, secrets.token_hex(32) + "\n", private=True)


def read_key(path: str | os.PathLike[str]) -> bytes:
    """The key in a file from `hil keygen`, for the argument `key`."""
    path = as_path(path, "read_key")
    text = read_text(path, "Key file", 4096).strip()
    if not re.fullmatch(r"[0-9a-fA-F]{64}", text):
        raise InputError(
            f"{path} is not a key of 64 hexadecimal digits. Make one with `hil keygen FILE`."
        )
    return bytes.fromhex(text)


def checked_key(key: object) -> bytes | None:
    """A key as given in Python. The error never shows it."""
    if key is None:
        return None
    if not isinstance(key, bytes | bytearray | memoryview):
        raise InputError(f"key: a {type(key).__name__} is no key. Give key=hil.read_key(FILE).")
    if not bytes(key):
        raise InputError("key: it is empty, so anyone knows it. Give key=hil.read_key(FILE).")
    return bytes(key)
