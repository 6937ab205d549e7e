"""Read a bench's key and its values from text, as in `--set KEY=VALUES`."""

import os
import re
from typing import Any

from msgspec import inspect as types

from hil.config.bench import Bench
from hil.config.load import dotted
from hil.config.schema import PAIRS, parse_pair, unit_of
from hil.config.text import parse_number, parse_values, plain, suggest
from hil.errors import InputError

#: Options that a user may take for keys, and their names in Python and in a bench file.
_OPTIONS = ("bench", "trials", "receiver", "key_file", "workers", "verify", "until_confident")
_OTHER_NAMES = {"receivers": "receiver", "base": "bench"}
#: Text that is meant as a number or a range. Infinity and NaN are among it, to be refused.
_NUMBERS = re.compile(r"[-+]?(\.?\d[-+.:e\d]*|inf|infinity|nan)")


def _keys(table: types.StructType, prefix: str = "") -> dict[str, types.Type]:
    """The type of each key, by its shortest name."""
    keys: dict[str, types.Type] = {}
    for field in table.fields:
        whole, kind = prefix + field.name, field.type
        if whole == "arguments":
            continue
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
    if key.rpartition(".")[2] in PAIRS:
        parts = _split(plain(text).replace("(", "[").replace(")", "]"), name)
        return list(dict.fromkeys(it for part in parts for it in _or_pair(part, key, name)))
    if isinstance(kind, types.VarTupleType | types.TupleType):
        text = plain(text).strip()
        lists = _split(text if "[" in text else f"[{text}]", name)
        nested = [_nested(part, name) for part in lists]
        return list({_as_numbers(it, unit_of(key)): it for it in nested}.values())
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


def _or_pair(text: str, key: str, name: str) -> list[Any]:
    pair = parse_pair(text, key)
    return [pair] if pair else parse_values(text, name, unit_of(key))


def argument_values(text: str, name: str) -> list[Any]:
    """For an argument of users' code, whose type only the text can tell."""
    if os.path.exists(text) and not _NUMBERS.fullmatch(text):
        return [text]
    parts = _split(text, name)
    values = [each for part in parts for each in _literals(_nested(part, name), name)]
    if any(isinstance(each, float) for each in values):
        values = [float(each) if type(each) is int else each for each in values]
    return list({repr(each): each for each in values}.values())


def _literals(item: Any, name: str) -> list[Any]:
    if isinstance(item, tuple):
        return [[each for part in item for each in _literals(part, name)]]
    word = plain(item).strip().lower()
    if not _NUMBERS.fullmatch(word):
        return [{"true": True, "false": False, "none": None}.get(word, os.path.expanduser(item))]
    numbers = parse_values(word, name)
    whole = "." not in word and all(each == int(each) for each in numbers)
    return [int(each) if whole else each for each in numbers]


def _as_numbers(item: Any, unit: str) -> Any:
    """So that two spellings of a list, such as [-3] and [-3.0], are one value."""
    if isinstance(item, tuple):
        return tuple(_as_numbers(each, unit) for each in item)
    try:
        return parse_number(item, "", unit)
    except InputError:
        return item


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
