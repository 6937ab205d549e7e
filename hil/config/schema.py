"""Turn parsed TOML or JSON into a typed structure. Letter case and units are accepted."""

import math
import re
from functools import cache
from typing import Any, TypeVar

import msgspec
from msgspec import inspect as types

from hil.config.text import UNITS, UNREADABLE, parse_number, plain, suggest
from hil.errors import InputError

T = TypeVar("T")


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
        kind, value = _member(kind, value)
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


def _member(union: types.UnionType, value: Any) -> tuple[types.Type, Any]:
    """The type that `value` is meant as. Where a pair may stand for a number, so may "4x8"."""
    first, *others = (t for t in union.types if not isinstance(t, types.NoneType))
    pair = next((t for t in others if isinstance(t, types.VarTupleType)), None)
    if pair and isinstance(value, str) and len(parts := re.split("[xX\u00d7]", value)) > 1:
        value = parts
    return (pair if pair and isinstance(value, list | tuple) else first), value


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
