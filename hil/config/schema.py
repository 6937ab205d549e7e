"""Turn parsed TOML or JSON into a typed structure. Letter case and units are accepted."""

import contextlib
import math
import re
from collections.abc import Collection
from functools import cache
from typing import Any, TypeVar

import msgspec
from msgspec import inspect as types

from hil.config.arguments import builtin
from hil.config.text import UNITS, UNREADABLE, parse_number, plain, suggest
from hil.errors import InputError

T = TypeVar("T")
#: How to write each key of a node that holds one number or a pair.
PAIRS = {
    "antennas": "Write 32 for a line, or 4x8 or [4,8] for 4 rows of 8.",
    "pitch_m": "Write 15mm for both axes, or 20x15mm or [0.02,0.015] for 20 mm between the "
    "rows and 15 mm between the columns.",
}


class Table(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Base of every schema: immutable, and closed to unknown keys."""


def convert(data: Any, schema: type[T]) -> T:
    """Validate `data` against `schema`. The error names the field."""
    try:
        return msgspec.convert(normalise(data, schema), schema)
    except msgspec.ValidationError as error:
        reason, _, field = str(error).partition(" - at `$.")
        reason = re.sub(r" \| null|`", "", reason).replace("float", "number")
        reason = reason.replace("Expected int", "Expected whole number")
        raise InputError(f"{field.rstrip('`') or 'file'}: {reason.lower()}.") from None


def normalise(data: Any, schema: type) -> Any:
    """Fold the case of keys and choices, and read numbers that were typed with units."""
    return _normalise(data, _describe(schema), "")


@cache
def _describe(schema: type) -> types.Type:
    return types.type_info(schema)


def _normalise(value: Any, kind: types.Type, path: str) -> Any:
    if isinstance(value, str) and UNREADABLE in value:
        raise InputError(f"{path}: the text is in an unknown code page. Save the file as UTF-8.")
    if isinstance(kind, types.UnionType) and value is not None:
        if path.rpartition(".")[2] in PAIRS:
            return _number_or_pair(value, kind.types[0], path)
        kind = next(t for t in kind.types if not isinstance(t, types.NoneType))
    if isinstance(kind, types.StructType) and isinstance(value, dict):
        return _table(value, {field.encode_name: field.type for field in kind.fields}, path)
    if isinstance(kind, types.DictType) and isinstance(value, dict):
        return {
            _normalise(key, kind.key_type, path): _normalise(item, kind.value_type, f"{path}.{key}")
            for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        if isinstance(kind, types.VarTupleType | types.ListType):
            return [_normalise(item, kind.item_type, path) for item in value]
        if isinstance(kind, types.TupleType) and len(value) == len(kind.item_types):
            return [_normalise(v, t, path) for v, t in zip(value, kind.item_types, strict=True)]
    if isinstance(kind, types.FloatType | types.IntType):
        return _number(value, path, whole=isinstance(kind, types.IntType))
    if isinstance(kind, types.LiteralType):
        return _choice(value, kind.values, path)
    if isinstance(kind, types.BoolType) and isinstance(value, str):
        return {"true": True, "false": False}.get(value.strip().lower(), value)
    return value


def parse_pair(text: str, name: str) -> tuple[float, float] | None:
    """Read 4x8, [4,8] or 20x15mm for a key of PAIRS. None if `text` is not meant as a pair."""
    typed = plain(text).strip().lower()
    if not re.search(r"[x\u00d7*,\[]", typed):
        return None
    inner = typed[1:-1] if typed.startswith("[") and typed.endswith("]") else typed
    with contextlib.suppress(InputError, ValueError):
        first, second = re.split(r"[x\u00d7*]" if inner == typed else ",", inner)
        if inner == typed and not first.strip()[-1:].isalpha():  # In 20x15mm both are mm.
            first += re.sub(r".*[^a-z]", "", second)
        return parse_number(first, name, unit_of(name)), parse_number(second, name, unit_of(name))
    raise _no_pair(text, name)


def _number_or_pair(value: Any, number: types.Type, path: str) -> Any:
    """A wrong shape is named here, since msgspec's message would not say what a pair means."""
    pair = parse_pair(value, path) if isinstance(value, str) else value
    if not isinstance(pair, Collection):
        return _normalise(value, number, path)
    if isinstance(pair, list | tuple) and len(pair) == 2:
        pair = [_normalise(each, number, path) for each in pair]
        if all(type(each) in (int, float) and each > 0 for each in pair):
            return pair
    raise _no_pair(pair, path)


def _no_pair(value: Any, name: str) -> InputError:
    mend = PAIRS[name.rpartition(".")[2]]
    return InputError(f"{name}: {builtin(value)!r} is no pair of positive numbers. {mend}")


def _table(table: dict[Any, Any], fields: dict[str, types.Type], path: str) -> dict[str, Any]:
    prefix = f"{path}." if path else ""
    result: dict[str, Any] = {}
    for typed, value in table.items():
        key = str(typed).strip().lower().replace("-", "_")
        if key not in fields:
            raise InputError(f"Unknown key {prefix + str(typed)!r}. {_hint(key, fields)}")
        if key in result:
            raise InputError(f"{prefix}{key} is given twice. Keep one.")
        result[key] = _normalise(value, fields[key], prefix + key)
    return result


def _hint(key: str, fields: dict[str, types.Type]) -> str:
    for name, kind in fields.items():
        if isinstance(kind, types.StructType) and any(f.name == key for f in kind.fields):
            return f"It belongs in a table such as [{name}]."
    return suggest(key, fields)


def unit_of(key: str) -> str:
    """The unit that the end of a key's name implies, or ""."""
    suffix = key.rpartition("_")[2]
    return "hz" if suffix == "rate" else suffix if suffix in UNITS else ""


def _number(value: Any, path: str, whole: bool) -> Any:
    if isinstance(value, str):
        value = parse_number(value, path, unit_of(path))
    if isinstance(value, float):
        if not math.isfinite(value):
            raise InputError(f"{path}: {value} is not a finite number. Give a real value.")
        return int(value) if whole and value.is_integer() else float(value)
    return value


def _choice(value: Any, choices: tuple[Any, ...], path: str) -> Any:
    typed = f"{value:g}" if isinstance(value, float) else plain(str(value)).strip().lower()
    spelled = {str(choice): choice for choice in choices}
    if typed not in spelled:
        shown = typed if isinstance(value, float) else repr(value)
        raise InputError(f"{path}: {shown} is not known. {suggest(typed, spelled)}")
    return spelled[typed]
