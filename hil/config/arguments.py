"""Values as scripts pass them: NumPy's arrays and scalars, pandas' columns, any kind of path."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hil.errors import InputError


def builtin(value: Any) -> Any:
    """The same value in Python's own types."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: builtin(item) for key, item in value.items()}
    return [builtin(item) for item in value] if isinstance(value, list | tuple | range) else value


def as_path(value: Any, name: str) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name}: {value!r} is no path. Give text or a pathlib.Path.")
    return Path(os.path.expanduser(value))


def whole(value: Any, name: str) -> int:
    """Such as 1000, 1e3 or numpy.int64(1000)."""
    number = builtin(value)
    if not (type(number) is int or (type(number) is float and number.is_integer())):
        raise InputError(f"{name}: {value!r} is no whole number.")
    return int(number)


def as_grid(grid: Mapping[str, Iterable[Any]] | None) -> dict[str, list[Any]]:
    """Each key's values as a list."""
    if not isinstance(grid, Mapping | None):
        raise InputError("grid: give a dict of lists, such as {'sjr_db': [-10, 0]}.")
    return {str(name): _values(name, builtin(values)) for name, values in (grid or {}).items()}


def _values(name: str, values: Any) -> list[Any]:
    many = isinstance(values, Iterable) and not isinstance(values, str)
    if not (listed := [builtin(each) for each in values] if many else []):
        raise InputError(f"grid: {name} is {values!r}. Give a list of one or more values.")
    return listed
