"""Take a user's code out of the settings of a call. Its name stays there in its place.

Pass only what a user typed or passed, never settings from a file: this runs the code's module.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from hil.config import user_code
from hil.config.arguments import as_grid
from hil.config.load import dotted
from hil.config.own_channel import PREFIX
from hil.config.user_code import UserCode
from hil.errors import InputError
from hil.probing.schemes import load_schemes
from hil.sim import channel_code

Code = tuple[UserCode, ...]


def with_code(
    changes: Mapping[str, Any], grid: Mapping[str, Iterable[Any]] | None = None, probing: Any = None
) -> tuple[dict[str, Any], dict[str, list[Any]], Code]:
    """The changes, the grid as lists, and the code that they now name.

    `probing` is one scheme or several, and joins the grid.
    """
    if not isinstance(grid, Mapping | None):
        raise InputError("grid: give a dict of lists, such as {'sjr_db': [-10, 0]}.")
    changes, lists = dict(changes), dict(grid or {})
    if probing is not None:
        if "probing" in lists:
            raise InputError("probing is given twice: on its own, and in grid. Keep one.")
        lists["probing"] = probing
    code: list[UserCode] = []
    for key, value in changes.items():
        if value is not None and (load := _loader_of(key)):
            (changes[key], *others), own = load(value if _names_one(value) else [value])
            if others:
                raise InputError(f"{key}: give just one here, or several in grid.")
            code += own
    for key, values in lists.items():
        if load := _loader_of(str(key)):
            lists[key], own = load(values)
            code += own
    return changes, as_grid(lists), tuple(code)


def _loader_of(key: str) -> Callable[[Any], tuple[list[Any], Code]] | None:
    """What turns the values of a key into names and code; None if the key takes no code."""
    return {"experiment.probing": load_schemes, "channel.model": _load_channels}.get(dotted(key))


def _names_one(value: Any) -> bool:
    """Whether it is a dict that gives code its name."""
    return isinstance(value, Mapping) and bool(value) and all(map(callable, value.values()))


def _load_channels(asked: Any) -> tuple[list[Any], Code]:
    if isinstance(asked, Mapping):
        loaded = [channel_code.load_channel(each, str(name)) for name, each in asked.items()]
    else:
        loaded = list(map(channel_code.load_channel, as_grid({"channel": asked})["channel"]))
    own = tuple(each for each in loaded if isinstance(each, UserCode))
    user_code.load_all(own, channel_code.KIND)  # Refuses two of one name.
    return [PREFIX + it.name if isinstance(it, UserCode) else it for it in loaded], own
