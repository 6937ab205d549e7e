"""From what a user typed or passed to a named callable with a digest."""

import functools
import importlib
import os
import secrets
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from msgspec.structs import replace

from hil.config.text import suggest
from hil.config.user_code import sources
from hil.config.user_code.copies import IMPORTING, is_library, is_outdated, top_names
from hil.config.user_code.guard import guarded
from hil.config.user_code.parcel import Parcel, UserCode, installed_digest, module_of
from hil.errors import InputError

MAX_NAME_LENGTH = 64


@dataclass(frozen=True)
class Door:
    """One kind of thing that users can bring."""

    #: As messages call it: "receiver".
    noun: str
    flag: str
    #: The group of its entry points.
    group: str
    #: In lower case. Users' code cannot take these names.
    built_in: tuple[str, ...]


#: What a flag or an argument may hold.
Asked = str | os.PathLike[str] | Callable[..., Any]


def load(asked: Asked, door: Door, name: str | None = None) -> str | UserCode:
    """A built-in's own name, or the user's code, which `name` renames.

    Text is a built-in name in any letter case, FILE.py:NAME, MODULE:NAME or an entry point.
    """
    if isinstance(asked, UserCode) and name in (None, asked.name):
        return asked
    if isinstance(asked, str | os.PathLike):
        typed = os.fspath(asked).strip()
        if typed.lower() in door.built_in:
            if name not in (None, typed, typed.lower()):
                raise InputError(f"{door.flag}: the built-in {typed} cannot be renamed {name}.")
            return typed.lower()
        with IMPORTING:
            return _from_text(typed, door, name)
    if not callable(asked):
        raise InputError(f"{door.flag}: {asked!r} is no {door.noun}. Give a name or a function.")
    function = asked.function if isinstance(asked, UserCode) else asked
    with IMPORTING:
        return _from_callable(function, door, _checked(name or _name_of(function), door))


def load_all(
    asked: Asked | Iterable[Asked] | Mapping[str, Asked], door: Door
) -> tuple[str | UserCode, ...]:
    """One or several, each once. Text may be a list with commas; a mapping gives them names."""
    if isinstance(asked, Mapping):
        loaded = [load(each, door, str(name)) for name, each in asked.items()]
    else:
        many = isinstance(asked, Iterable) and not (isinstance(asked, str) or callable(asked))
        listed: Any = asked if many else [asked]
        loaded = [load(part, door) for each in listed for part in split(each)]
    by_name: dict[str, str | UserCode] = {}
    for each in loaded:
        first = by_name.setdefault(name_of(each), each)
        if first != each and getattr(first, "function", first) != getattr(each, "function", each):
            raise InputError(
                f"{door.flag}: two are called {name_of(each)}, and results are keyed by name. "
                "Rename one, or in Python pass a dict of names and functions."
            )
    return tuple(by_name.values())


def name_of(loaded: str | UserCode) -> str:
    return loaded if isinstance(loaded, str) else loaded.name


def split(asked: Asked) -> list[Asked]:
    """The items of a list that was typed with commas."""
    if not isinstance(asked, str):
        return [asked]
    place, colon, names = asked.rpartition(":")
    parts = asked.split(",")
    if os.path.isfile(place):  # Its name may have commas of its own.
        first, *others = names.split(",")
        parts = [place + colon + first, *others]
    return [part for part in parts if part.strip()]


def _from_text(typed: str, door: Door, name: str | None) -> UserCode:
    # From the right: a Windows path has a colon of its own.
    place, colon, attribute = (part.strip() for part in typed.rpartition(":"))
    if typed.lower().endswith(".py") or (colon and not _is_dotted(attribute)):
        raise InputError(f"{door.flag}: {typed!r} names no function. Write FILE.py:NAME.")
    if not colon:
        found, place, attribute = _entry_point(typed, door)
        name = name or found
    name = _checked(name or attribute, door)
    if place.lower().endswith(".py"):
        path = Path(os.path.abspath(os.path.expanduser(place)))
        root, module = path.parent, path.stem.replace(".", "_")
        # A file inside a package may import its neighbours with dots.
        while os.path.isfile(root / "__init__.py") and _imports_relatively(path):
            root, module = root.parent, f"{root.name}.{module}"
    else:
        root, path = _find_module(place, door)
        module = place
    parcel = Parcel(noun=door.noun, name=name, digest="", target=f"{module}:{attribute}")
    try:
        texts = sources.reachable(path, root) if path.suffix.lower() == ".py" else {}
    except InputError as error:
        raise InputError(f"{door.flag}: {error}") from None
    # What has been imported may hold the user's settings. It is used, and sent, as it stands.
    held = sources.imported(texts)
    if module == place and (sources.is_installed(path) if texts else module != "__main__"):
        parcel, by_value = replace(parcel, installed=installed_digest(module)), False
    elif module == place and _stands(module, held, texts):
        sources.search(root)
        by_value = True
    else:
        inside = (each for each in texts if each.is_relative_to(root))
        files = {each.relative_to(root).as_posix(): texts[each] for each in inside}
        files[f"{module.replace('.', '/')}.py"] = texts[path]
        parcel = replace(parcel, root=str(root), files=tuple(files.items()))
        by_value = not top_names(files).issuperset(it.__name__.partition(".")[0] for it in held)
    with guarded(f"{door.flag}: {place} cannot be loaded", InputError):
        loaded = module_of(parcel)
        function: Any = loaded
        for part in attribute.split("."):
            function = getattr(function, part, None)
    # It may have lengthened sys.path, and so have more modules than could be found before.
    texts = {**sources.reachable(path, root), **texts} if texts else {}
    elsewhere = sources.by_module(_elsewhere(texts, root))
    parcel = replace(parcel, digest=_digest(texts, attribute), elsewhere=elsewhere)
    if not callable(function):
        offered = [
            key
            for key, value in vars(loaded).items()
            if callable(value) and getattr(value, "__module__", "") == loaded.__name__
        ]
        mend = suggest(attribute, offered) if offered else "Define it there."
        raise InputError(f"{door.flag}: {place} has no function {attribute!r}. {mend}")
    if by_value:
        return _from_callable(function, door, name)
    return UserCode(door.noun, name, parcel.digest, function, parcel)


def _stands(module: str, held: list[ModuleType], texts: Mapping[Path, bytes]) -> bool:
    """Whether it or one of its modules has been imported, other than as a copy that is outdated."""
    present = [*held, *filter(None, [sys.modules.get(module)])]
    return bool(present) and not any(is_outdated(each, texts) for each in present)


def _digest(texts: Mapping[Path, bytes], besides: str | bytes) -> str:
    extra = besides.encode() if isinstance(besides, str) else besides
    return sources.digest_of([*texts.values(), *sources.data_digests(texts), extra])


def _elsewhere(texts: Mapping[Path, bytes], root: Path) -> dict[Path, bytes]:
    return {path: text for path, text in texts.items() if not path.is_relative_to(root)}


def _entry_point(typed: str, door: Door) -> tuple[str, str, str]:
    from importlib.metadata import entry_points

    offered = entry_points(group=door.group)
    found = [each for each in offered if each.name == typed]
    found = found or [each for each in offered if each.name.lower() == typed.lower()]
    if not found:
        raise InputError(
            f"{door.flag}: there is no {typed!r}. "
            f"{suggest(typed, [*door.built_in, *sorted(offered.names)])} Your own is FILE.py:NAME."
        )
    targets = sorted({each.value for each in found})
    if len(targets) > 1 or not found[0].attr:
        raise InputError(f"{door.flag}: {typed} is {' and '.join(targets)}. Give one MODULE:NAME.")
    return found[0].name, found[0].module, found[0].attr


def _find_module(module: str, door: Door) -> tuple[Path, Path]:
    """Its folder and its file. The working folder comes first, as for `python -m`."""
    if _is_dotted(module):
        importlib.invalidate_caches()
        home, parts = sources.home_of(module), module.split(".")
        here = not is_library(parts[0]) and sources.module_files(Path.cwd(), parts)
        root = Path.cwd() if here or not home else home
        stem = root.joinpath(*parts)
        for file in (stem / "__init__.py", Path(f"{stem}.py")):
            if os.path.isfile(file):
                return root, file
        if home or module in sys.modules:
            return root, stem
    raise InputError(
        f"{door.flag}: there is no module {module!r}. Install it, or give FILE.py:NAME."
    )


def _from_callable(function: Callable[..., Any], door: Door, name: str) -> UserCode:
    """It travels by value, so workers run what this process holds, whatever the files say now."""
    cloudpickle = importlib.import_module("cloudpickle")
    texts: dict[Path, bytes] = {}
    own = list(_own_modules())
    added = [it for it in own if it.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickled = cloudpickle.dumps(function)
    except Exception as error:  # Any object that it refers to may refuse in its own way.
        obstacle = f"The {door.noun} {name} cannot be sent to workers ({error})."
        return UserCode(door.noun, name, secrets.token_hex(32), function, None, obstacle)
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
    # The pickle misses what is imported only when the function runs.
    inner = _innermost(function)
    home = sys.modules.get(getattr(inner, "__module__", None) or "")
    if str(file := getattr(home, "__file__", "")).endswith(".py") and os.path.isfile(file):
        assert home
        path = Path(os.path.abspath(file))
        depth = home.__name__.count(".") + (path.stem == "__init__")
        texts = sources.reachable(path, path.parents[min(depth, len(path.parents) - 1)])
    named: dict[Path, bytes] = {}
    for word in getattr(getattr(inner, "__code__", None), "co_names", ()):
        if root := sources.home_of(word, installed=False):
            for path in sources.module_files(root, word.split(".")):
                named |= sources.reachable(path, root)
    digest = _digest(texts | named, pickled)
    parcel = Parcel(
        noun=door.noun,
        name=name,
        digest=digest,
        pickled=pickled,
        elsewhere=sources.by_module(named),
    )
    return UserCode(door.noun, name, digest, function, parcel)


def _own_modules() -> Iterator[ModuleType]:
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if type(module) is ModuleType else None
        written = isinstance(file, str) and file.endswith(".py") and module.__name__ == name
        if written and not sources.is_installed(Path(str(file))):
            yield module


def _imports_relatively(path: Path) -> bool:
    lines = path.read_bytes().splitlines() if os.path.isfile(path) else []
    own = (b"from .", *(f"{verb} {path.parent.name}".encode() for verb in ("from", "import")))
    return any(line.lstrip().startswith(own) for line in lines)


def _innermost(function: Any) -> Any:
    return _innermost(function.func) if isinstance(function, functools.partial) else function


def _name_of(function: Callable[..., Any]) -> str:
    inner = _innermost(function)
    return str(getattr(inner, "__name__", type(inner).__name__)).strip("<>")


def _checked(name: str, door: Door) -> str:
    if name.strip().lower() in door.built_in:
        raise InputError(
            f"{door.flag}: {name} is the name of a built-in {door.noun}. Rename yours."
        )
    if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME_LENGTH):
        raise InputError(
            f"{door.flag}: {name!r} is no name. Use 1 to {MAX_NAME_LENGTH} characters."
        )
    return name


def _is_dotted(text: str) -> bool:
    return all(part.isidentifier() for part in text.split("."))
