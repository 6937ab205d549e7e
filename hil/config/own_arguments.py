"""The keyword arguments of users' code as settings. Users write NAME.ARGUMENT for one."""

from collections.abc import Mapping
from typing import Any

from hil.config.schema import convert
from hil.errors import InputError

#: By the code's name, and then by the argument's.
Arguments = Mapping[str, Mapping[str, Any]]
#: Begins the whole key of an argument. Unlike other keys, these keep their letter case.
PREFIX = "arguments."


def is_argument(key: str) -> bool:
    return key.startswith(PREFIX)


def parts(key: str) -> tuple[str, str]:
    """The code's name, which may have dots of its own, and the argument's."""
    name, _, argument = key.removeprefix(PREFIX).rpartition(".")
    return name, argument


def laid_over(arguments: Arguments, changes: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """`arguments` with the values in `changes`, which has them by their whole keys."""
    result = {name: dict(each) for name, each in arguments.items()}
    for key, value in changes.items():
        name, argument = parts(key)
        result.setdefault(name, {})[argument] = value
    return result


def recorded_arguments(config: Mapping[str, Any]) -> Arguments:
    """Those among a recording's settings, which an edit may have spoilt."""
    try:
        return convert(config.get("arguments") or {}, dict[str, dict[str, Any]])
    except InputError:
        raise InputError("arguments: the recorded settings are damaged.") from None


def as_settings(arguments: Arguments) -> dict[str, Any]:
    """By NAME.ARGUMENT, and with tuples for lists, as in the other settings."""
    return {
        f"{name}.{argument}": _frozen(value)
        for name, each in arguments.items()
        for argument, value in each.items()
    }


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
