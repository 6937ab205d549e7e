"""The file that holds the key of keyed probing: 32 random bytes as hexadecimal text."""

import re
import secrets
from pathlib import Path

from hil.config.text import read_text
from hil.disk import write_new
from hil.errors import InputError


def make_key(path: Path) -> None:
    write_new(path, secrets.token_hex(32) + "\n", private=True)


def read_key(path: Path) -> bytes:
    text = read_text(path, "Key file", 4096).strip()
    if not re.fullmatch(r"[0-9a-fA-F]{64}", text):
        raise InputError(
            f"{path} is not a key of 64 hexadecimal digits. Make one with `hil keygen FILE`."
        )
    return bytes.fromhex(text)
