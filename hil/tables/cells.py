"""The number in one cell of a text table, however it was spelt."""

import re

from hil.config.text import plain

_EMPTY = frozenset(["", "-", "na", "n/a", "#n/a", "<na>", "null", "none", "missing"])
_UNIT = re.compile(r"(?<=[\d.f])\s*(dbm?|deg(rees?)?|°)$")
#: A negative number as accountants write it: in brackets, or with the sign behind.
_NEGATIVE = re.compile(r"\(([\d., ]+)\)|([\d., ]+)-")
#: Groups of thousands that cannot be decimals: before another mark, or set off by spaces.
_GROUPED = re.compile(
    r"[-+]?\d{1,3}(?:([,.])\d{3}(?:\1\d{3})*(?!\1)[,.]\d+|([ '])\d{3}(?:[,.]\d+)?)"
)


def cell_value(cell: str) -> float | complex | None:
    """NaN for an empty cell, and None for text. A comma is a decimal mark."""
    try:
        return float(cell)
    except ValueError:
        pass
    text = _UNIT.sub("", plain(cell).strip(" \t'\"\u200b\ufeff").lower()).replace("∞", "inf")
    if text in _EMPTY:
        return float("nan")
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1] or grouped[2], "")
    text = re.sub(r"\s*([-+])\s*", r"\1", text).replace(",", ".")
    try:
        if text.rstrip(")").endswith(("i", "j", "im")):
            return complex(re.sub(r"im?(\)?)$", r"j\1", text))
        return float(text)
    except ValueError:
        return None


def decimal_marks(cells: list[str]) -> set[str]:
    """The last point or comma of each cell."""
    if "," not in (text := "".join(cells)):
        return {"."} & set(text)
    return {cell[at] for cell in cells if (at := max(cell.rfind("."), cell.rfind(","))) >= 0}
