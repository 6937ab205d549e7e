"""Take a user's code out of the settings of a call. Its name stays there in its place.

Pass only what a user typed or passed, never settings from a file: this runs the code's module.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from hil.config import own_arguments, user_code
from hil.config.arguments import as_grid, builtin
from hil.config.bench import Bench, NodeSettings
from hil.config.load import dotted
from hil.config.own_channel import PREFIX
from hil.config.schema import Table
from hil.config.text import suggest
from hil.config.user_code import UserCode
from hil.config.user_code.keywords import keyword_named, spelled
from hil.errors import InputError
from hil.phy.jammers import own as own_jammer
from hil.probing import schemes
from hil.receiver import registry
from hil.sim import channel_code

Code = tuple[UserCode, ...]
_PLAIN = Bench()
_TABLES = [it for it in Bench.__struct_fields__ if isinstance(getattr(_PLAIN, it), Table)]
_KINDS = {it.noun: it for it in (registry.KIND, schemes.KIND, channel_code.KIND, own_jammer.KIND)}


def with_code(
    changes: Mapping[str, Any],
    grid: Mapping[str, Iterable[Any]] | None = None,
    probing: Any = None,
    receivers: Iterable[registry.Chosen] | None = None,
) -> tuple[dict[str, Any], dict[str, list[Any]], Code]:
    """The changes, the grid as lists, and the code that they now name.

    `probing` is one scheme or several, and joins the grid. A key NAME.ARGUMENT is checked
    against that code and the loaded `receivers`, and becomes a whole key.
    """
    if not isinstance(grid, Mapping | None):
        raise InputError("grid: give a dict of lists, such as {'sjr_db': [-10, 0]}.")
    changes, lists = _jammer_renamed(changes), _jammer_renamed(grid or {})
    if probing is not None:
        if "probing" in lists:
            raise InputError("probing is given twice: on its own, and in grid. Keep one.")
        lists["probing"] = probing
    code: list[UserCode] = []
    for key, value in changes.items():
        if value is not None and (load := _loader_of(key)):
            listed = _has_names(value) or (isinstance(value, list | tuple) and len(value) > 1)
            (changes[key], *others), own = load(value if listed else [value])
            if others:
                name = key.removesuffix("_model")
                raise InputError(f"{name}: give just one here, or several in grid.")
            code += own
    for key, values in lists.items():
        if load := _loader_of(str(key)):
            lists[key], own = load(values)
            code += own
    every = [*code, *(receivers or ())]
    single = with_arguments({key: [value] for key, value in changes.items()}, every)
    changes = {
        key: builtin(it) if own_arguments.is_argument(key) else it for key, (it,) in single.items()
    }
    return changes, with_arguments(as_grid(lists), every), tuple(code)


def with_arguments(
    values: Mapping[str, list[Any]], code: Iterable[str | UserCode]
) -> dict[str, list[Any]]:
    """The values by key, with the whole key in the place of each NAME.ARGUMENT."""
    own, result = [each for each in code if isinstance(each, UserCode)], {}
    for typed, listed in values.items():
        key = _argument_key(typed, own, listed) if _may_be_argument(typed) else typed
        if key in result:
            raise InputError(f"{typed} is given twice. Keep one.")
        result[key] = listed
    return result


def _may_be_argument(key: str) -> bool:
    """Whether it has a dot and is no key of a bench. So code may have the name of a table."""
    table, _, rest = dotted(key).partition(".")
    fields = getattr(getattr(_PLAIN, table, None), "__struct_fields__", ())
    return "." in key and rest.partition(".")[0] not in fields


def _argument_key(typed: str, own: Sequence[UserCode], values: list[Any]) -> str:
    names = list(dict.fromkeys(each.name for each in own))
    name, argument = (part.strip() for part in own_arguments.parts(typed))
    owners = {each.noun: each for each in own if each.name == spelled(name, names)}
    if len(owners) > 1:
        raise InputError(f"{typed}: your {' and your '.join(owners)} have one name. Rename one.")
    for noun, owner in owners.items():
        keyword = keyword_named(owner, _KINDS[noun].inputs, argument, builtin(values))
        return f"{own_arguments.PREFIX}{owner.name}.{keyword}"
    if dotted(typed).partition(".")[0] in _TABLES:
        return typed  # The schema names the keys of that table.
    near = suggest(name, [*names, *_TABLES])
    raise InputError(
        f"Unknown key {typed!r}. In NAME.ARGUMENT, NAME is code of your own that is given here: "
        f"{', '.join(names) or 'there is none'}.{f' {near}' * near.startswith('Did you mean')}"
    )


def _loader_of(key: str) -> Callable[[Any], tuple[list[Any], Code]] | None:
    """What turns the values of a key into names and code; None if the key takes no code."""
    loaders = {
        "experiment.probing": schemes.load_schemes,
        "experiment.jammer_model": _load_jammers,
        "channel.model": _load_channels,
    }
    return loaders.get(dotted(key))


def _jammer_renamed(values: Mapping[str, Any]) -> dict[str, Any]:
    """`jammer` is also the table of the jammer's node. Anything but a table is its model."""
    jammer = values.get("jammer")
    first = jammer[0] if isinstance(jammer, list | tuple) and jammer else jammer
    if jammer is None or (isinstance(first, Mapping | NodeSettings) and not _has_names(first)):
        return dict(values)
    if "jammer_model" in values:
        raise InputError("jammer is given twice: also as jammer_model. Keep one.")
    return {"jammer_model" if key == "jammer" else key: it for key, it in values.items()}


def _load_jammers(asked: Any) -> tuple[list[Any], Code]:
    if not (loaded := user_code.load_all(asked, own_jammer.KIND)):
        raise InputError("--jammer: name one, as paper or FILE.py:NAME.")
    own = tuple(each for each in loaded if isinstance(each, UserCode))
    return list(map(user_code.name_of, loaded)), own


def _has_names(value: Any) -> bool:
    """Whether it is a dict that gives code its name."""
    return isinstance(value, Mapping) and any(map(callable, value.values()))


def _load_channels(asked: Any) -> tuple[list[Any], Code]:
    if isinstance(asked, Mapping):
        loaded = [channel_code.load_channel(each, str(name)) for name, each in asked.items()]
    else:
        loaded = list(map(channel_code.load_channel, as_grid({"channel": asked})["channel"]))
    own = tuple(each for each in loaded if isinstance(each, UserCode))
    user_code.load_all(own, channel_code.KIND)  # Refuses two of one name.
    return [PREFIX + it.name if isinstance(it, UserCode) else it for it in loaded], own
