"""The one place where text that users typed or saved is decoded and read as numbers."""

import codecs
import difflib
import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path

from hil.errors import InputError

MAX_VALUES = 10_000
UNREADABLE = "\ufffd"

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DASHES = dict.fromkeys([0x2010, 0x2011, 0x2012, 0x2013, 0x2014, 0x2212], "-")
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)\s*([a-z/]*)")
_PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9}

#: For each kind of quantity, the power of ten of each unit that it may be typed with.
UNITS: dict[str, dict[str, int]] = {
    "": {},
    "hz": {p + u: n for p, n in _PREFIXES.items() for u in ("hz", "s/s", "sps")},
    "db": {"db": 0},
    "dbm": {"dbm": 0},
    "s": {"s": 0, "ms": -3, "us": -6, "ns": -9},
    "m": {"m": 0, "cm": -2, "mm": -3},
    "v": {"v": 0, "mv": -3},
    "deg": {"deg": 0, "degrees": 0},
    "ppm": {"ppm": 0},
}


def read_bytes(path: Path, what: str, limit: int) -> bytes:
    """Read a regular file of at most `limit` bytes; `what` names it in errors."""
    try:
        if not path.is_file():
            state = "is not a regular file" if path.exists() else "does not exist"
            raise InputError(f"{what} {path} {state}. Check the path.")
        with path.open("rb") as file:
            data = file.read(min(limit, path.stat().st_size) + 1)
    except OSError as error:
        raise InputError(f"Cannot read {what} {path}: {error.strerror}.") from None
    if len(data) > limit:
        raise InputError(f"{what} {path} is larger than the limit of {limit:,} bytes.")
    return data


def encoding_of(head: bytes) -> str | None:
    """The encoding that a file's first four bytes show; None for UTF-8 or a code page."""
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if encoding is None and b"\0" in head[:2]:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return encoding


def read_text(path: Path, what: str, limit: int) -> str:
    """Read a text file in any common encoding, with its line ends made LF."""
    data = read_bytes(path, what, limit)
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{what} {path} is not valid {encoding}. Save it as UTF-8.") from None
        # Western accents stand singly among ASCII letters. Any other code page would be a guess,
        # so its characters become UNREADABLE: harmless in a comment, refused in a value.
        western = not re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]", data)
        text = data.decode("cp1252" if western else "utf-8", errors="replace")
    if "\0" in text:
        raise InputError(f"{what} {path} is not a text file. Check the path.")
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")


def plain(text: str) -> str:
    """Typographic dashes, wide digits and no-break spaces as their ASCII forms."""
    return unicodedata.normalize("NFKC", text).translate(_DASHES)


def parse_number(text: str, name: str, unit: str = "") -> float:
    """Read a finite number such as `-5`, `-5 dB` or `10.25 GHz`; `unit` is a key of UNITS."""
    return float(_decimal(text, name, unit))


def parse_values(text: str, name: str, unit: str = "") -> list[float]:
    """Read a value, a list (`-10,-5,0`) or an inclusive range (`-20:10:5`)."""
    values: list[Decimal] = []
    for item in plain(text).split(","):
        parts = [_decimal(part, name, unit) for part in item.split(":")]
        if len(parts) > 3:
            raise InputError(f"{name}: {item!r} is not a range. Write START:STOP:STEP.")
        start, stop = parts[0], parts[min(1, len(parts) - 1)]
        step = parts[2] if len(parts) == 3 else Decimal(1)
        if step == 0 or (stop - start) / step < 0:
            raise InputError(
                f"{name}: the range {item!r} never reaches its end. "
                "Write START:STOP:STEP, with a step towards STOP."
            )
        count = int((stop - start) / step) + 1
        if len(values) + count > MAX_VALUES:
            raise InputError(f"{name}: more than {MAX_VALUES:,} values. Take a larger step.")
        values += [start + index * step for index in range(count)]
    # A seed may have more digits than a float.
    return list(dict.fromkeys(int(v) if 2**53 < v < 2**63 else float(v) for v in values))


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or all of them if none is near."""
    known = list(choices)
    near = (
        difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.85)
        or [choice for choice in known if choice.startswith(word.lower() + "_")]
        or difflib.get_close_matches(word.lower(), known, n=1)
    )
    return f"Did you mean {near[0]!r}?" if near else f"Choose from: {', '.join(known)}."


def _decimal(text: str, name: str, unit: str) -> Decimal:
    match = _QUANTITY.fullmatch(plain(text).strip().lower())
    powers = {"": 0, **UNITS[unit]}
    if match and match[2] in powers:
        value = Decimal(match[1]).scaleb(powers[match[2]])
        if math.isfinite(float(value)):
            return value
    example = "10.25e9 or 10.25 GHz" if unit == "hz" else "-5 or 0.5"
    raise InputError(f"{name}: {text!r} is not a finite number. Write it like {example}.")
