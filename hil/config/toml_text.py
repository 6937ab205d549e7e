"""Read TOML as people type it, and lay one table over another."""

import re
import tomllib
from typing import Any

from hil.config.text import UNITS, UNREADABLE, plain
from hil.errors import InputError

_CURLY_QUOTES = {0x201C: '"', 0x201D: '"', 0x2018: "'", 0x2019: "'"}
# The longest first, so that "s/s" is not read as "s".
_UNIT = "|".join(sorted((unit for each in UNITS.values() for unit in each), key=len, reverse=True))
_BARE_QUANTITY = re.compile(rf"(?<![\w\"'.])([-+]?[\d.]+ *(?:{_UNIT}))\b", re.I)


def parse_toml(text: str) -> dict[str, Any]:
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads("\n".join(_as_toml(line) for line in text.split("\n")))
    except (ValueError, RecursionError) as error:
        mend = "Save it as UTF-8, and write" if UNREADABLE in text else "Write"
        raise InputError(
            f"not valid TOML: {error}. {mend} key = value, with text in double quotes."
        ) from None


def _as_toml(line: str) -> str:
    """Mend what people and editors type: curly quotes, `True`, no-break spaces, `10.25 GHz`."""
    line = re.sub(r"^[^\"']*", lambda bare: plain(bare[0]), line.translate(_CURLY_QUOTES))
    if re.match(r"[^#]*[\"']", line):
        return line
    line = re.sub(r"\b(true|false)\b", lambda word: word[0].lower(), plain(line), flags=re.I)
    return _BARE_QUANTITY.sub(r'"\1"', line)


def merge(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    merged = dict(under)
    for key, value in over.items():
        both = isinstance(value, dict) and isinstance(under.get(key), dict)
        merged[key] = merge(under[key], value) if both else value
    return merged
