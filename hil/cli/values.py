"""Read a bench's key and its values from text, as in `--set KEY=VALUES`."""

import os
from typing import Any

from msgspec import inspect as types

from hil.config.bench import Bench
from hil.config.load import dotted
from hil.config.schema import unit_of
from hil.config.text import parse_values, plain, suggest
from hil.errors import InputError

#: Options that a user may take for keys, and their names in Python and in a bench file.
_OPTIONS = ("bench", "trials", "receiver", "key_file", "workers", "verify", "until_confident")
_OTHER_NAMES = {"receivers": "receiver", "base": "bench"}


def _keys(table: types.StructType, prefix: str = "") -> dict[str, types.Type]:
    """The type of each key, by its shortest name."""
    keys: dict[str, types.Type] = {}
    for field in table.fields:
        whole, kind = prefix + field.name, field.type
        if isinstance(kind, types.UnionType):
            kind = next(each for each in kind.types if not isinstance(each, types.NoneType))
        if isinstance(kind, types.StructType):
            keys |= _keys(kind, f"{whole}.")
        else:
            names = (*whole.split("."), whole)
            keys[next(name for name in names if dotted(name) == whole)] = kind
    return keys


_BENCH = types.type_info(Bench)
assert isinstance(_BENCH, types.StructType)
_KEYS = _keys(_BENCH)


def key_named(text: str) -> str:
    """The shortest name of the key, such as `sjr_db` for `Experiment.SJR-dB`."""
    whole = dotted(plain(text))
    if found := [key for key in _KEYS if dotted(key) == whole]:
        return found[0]
    if (option := _OTHER_NAMES.get(whole, whole)) in _OPTIONS:
        mend = f"Use the option --{option.replace('_', '-')}."
    elif inside := [key for key in _KEYS if dotted(key).startswith(f"{whole}.")]:
        mend = f"It is a table: name one of its keys, such as {inside[0]!r}."
    elif namesakes := [key for key in _KEYS if f".{key}".endswith("." + whole.split(".")[-1])]:
        mend = f"Did you mean {' or '.join(map(repr, namesakes[:3]))}?"
    elif not (mend := suggest(whole, _KEYS)).startswith("Did you mean"):
        mend = "docs/reference/bench-files.md lists the keys."
    raise InputError(f"--set: unknown key {text!r}. {mend}")


def values_of(key: str, text: str, name: str) -> list[Any]:
    """One value or several, of the key's type. `name` is the option, for errors."""
    kind = _KEYS[key]
    place, _, name_there = text.rpartition(":")
    one_file = os.path.exists(text) or (os.path.isfile(place) and "," not in name_there)
    if isinstance(kind, types.StrType) and one_file:
        return [text]  # A file's name may hold a comma.
    if isinstance(kind, types.VarTupleType | types.TupleType):
        text = plain(text).strip()
        lists = _split(text if "[" in text else f"[{text}]", name)
        return list(dict.fromkeys(_nested(part, name) for part in lists))
    if text.startswith("[") and text.endswith("]"):
        raise InputError(f"{name}: this key holds no list. Give its values without brackets.")
    choices = kind.values if isinstance(kind, types.LiteralType) else [None]
    if isinstance(kind, types.FloatType | types.IntType) or isinstance(choices[0], int):
        return parse_values(text, name, unit_of(key))
    if isinstance(kind, types.BoolType):
        return list(dict.fromkeys(_truth(part, name) for part in _split(text, name)))
    words = [os.path.expanduser(part) for part in _split(text, name)] if text else [text]
    # Letter case tells files apart, but not names.
    return list({it if os.path.exists(it) else it.lower(): it for it in words}.values())


def _split(text: str, name: str) -> list[str]:
    """At the commas that stand outside brackets."""
    parts: list[str] = []
    for piece in text.split(","):
        if parts and parts[-1].count("[") > parts[-1].count("]"):
            parts[-1] += f",{piece}"
        else:
            parts.append(piece)
    parts = [part.strip().strip("\"'") for part in parts]
    if not all(parts):
        raise InputError(f"{name}: a value is missing in {text!r}.")
    return parts


def _nested(text: str, name: str, depth: int = 2) -> Any:
    """Brackets as tuples. The items stay text, which the bench's schema reads."""
    if text == "[]":
        raise InputError(f"{name}: the list is empty. Write one like [0,-3].")
    if depth and text.startswith("[") and text.endswith("]"):
        return tuple(_nested(part, name, depth - 1) for part in _split(text[1:-1], name))
    if "[" in text or "]" in text:
        raise InputError(f"{name}: {text!r} is no list. Write one like [0,-3].")
    return text


def _truth(text: str, name: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise InputError(f"{name}: {text!r} is neither true nor false.")
    return text.lower() == "true"
