"""From what a user typed or passed to a named callable with a digest."""

import importlib.util
import os
import re
import secrets
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.config.text import suggest
from hil.config.user_code.importer import IMPORTING, forget_outdated, import_module
from hil.config.user_code.plugin import (
    Message,
    UserCode,
    guarded,
    is_class,
    pickle_by_value,
    unwrapped,
)
from hil.config.user_code.sources import (
    Source,
    digest,
    first_read,
    is_installed,
    module_files,
    read_sources,
    root_of,
    top,
)
from hil.errors import InputError

MAX_NAME_LENGTH = 64

#: What a flag or an argument may hold.
Asked = str | os.PathLike[str] | Callable[..., Any]


@dataclass(frozen=True)
class PluginKind:
    #: As messages call it: "receiver".
    noun: str
    flag: str
    #: The group of its entry points.
    group: str
    #: In lower case. Users' code cannot take these names.
    built_in: tuple[str, ...]
    #: How many arguments hil calls it with.
    inputs: int = 2

    def error(self, text: str) -> InputError:
        return InputError(f"{self.flag}: {text}")


def load(asked: Asked, kind: PluginKind, name: str | None = None) -> str | UserCode:
    """A built-in's own name, or the user's code, which `name` renames.

    Text is a built-in name in any letter case, FILE.py:NAME, MODULE:NAME or an entry point.
    """
    if isinstance(asked, UserCode) and name in (None, asked.name):
        return asked
    with IMPORTING:
        if callable(asked):
            function = asked.function if isinstance(asked, UserCode) else asked
            inner = unwrapped(function)
            name = name or getattr(inner, "__name__", type(inner).__name__).strip("<>")
            return _from_callable(function, kind, _checked(name, kind))
        if not isinstance(asked, str | os.PathLike):
            raise kind.error(f"{asked!r} is no {kind.noun}. Give a name or a function.")
        typed = os.fspath(asked).strip()
        if typed.lower() not in kind.built_in:
            return _from_text(typed, kind, name)
    if name not in (None, typed, typed.lower()):
        raise kind.error(f"the built-in {typed} cannot be renamed {name}.")
    return typed.lower()


def load_all(
    asked: Any, kind: PluginKind, load: Callable[..., str | UserCode] = load
) -> tuple[str | UserCode, ...]:
    """One or several, each once. Text may be a list with commas; a mapping gives them names."""
    if isinstance(asked, Mapping):
        loaded = [load(each, kind, str(name)) for name, each in asked.items()]
    else:
        many = isinstance(asked, Iterable) and not (isinstance(asked, str) or callable(asked))
        items = [item for each in (asked if many else [asked]) for item in _split(each)]
        loaded = [load(each, kind, None) for each in items]
    by_name: dict[str, str | UserCode] = {}
    for each in loaded:
        first = by_name.setdefault(name_of(each), each)
        if first != each and getattr(first, "function", first) != getattr(each, "function", each):
            raise kind.error(
                f"two are called {name_of(each)}, and results are keyed by name. "
                "Rename one, or in Python pass a dict of names and functions."
            )
    return tuple(by_name.values())


def name_of(loaded: str | UserCode) -> str:
    return loaded if isinstance(loaded, str) else loaded.name


def _split(asked: Asked) -> list[Asked]:
    """At the commas, but not at those in the path of a file."""
    if not isinstance(asked, str) or os.path.isfile(asked):
        return [asked]
    place, colon, names = asked.rpartition(":")
    head, rest = (place + colon, names) if os.path.isfile(place) else ("", asked)
    first, *others = rest.split(",")
    return [each for each in (head + first, *others) if each.strip()]


def _from_text(typed: str, kind: PluginKind, name: str | None) -> UserCode:
    # From the right: a Windows path has a colon of its own.
    place, colon, attribute = (part.strip() for part in typed.rpartition(":"))
    if typed.lower().endswith(".py") or (colon and not _is_dotted(attribute)):
        raise kind.error(f"{typed!r} names no function. Write FILE.py:NAME.")
    if not colon:
        listed_name, place, attribute = _entry_point(typed, kind)
        name = name or listed_name
    return _from_module(place, attribute, kind, _checked(name or attribute, kind))


def _from_module(place: str, attribute: str, kind: PluginKind, name: str) -> UserCode:
    """Workers get a file as text, an installed module by name, and an imported one as a pickle."""
    is_file = place.lower().endswith(".py")
    module, files, root = _find_file(place) if is_file else _find_module(place, kind)
    try:
        sources = read_sources(files, root)
    except InputError as error:
        raise kind.error(str(error)) from None
    forget_outdated(sources)
    installed = not is_file and module != "__main__" and all(map(is_installed, files.values()))
    # A file and the modules beside it are read anew. MODULE:NAME uses those that are imported.
    kept = set() if is_file else {top(each.module) for each in sources if _is_imported(each)}
    sent = [each for each in sources if each.root == root and top(each.module) not in kept]
    if installed or top(module) in kept or (not is_file and module in sys.modules):
        sent = []
    # An imported module may hold values that the user set, or code from before an edit.
    has_state = not sent or any(_is_imported(each) for each in sources if each not in sent)
    with guarded(f"{kind.flag}: {place} cannot be loaded", InputError):
        loaded = import_module(module, sent)
        function: Any = loaded
        for part in attribute.split("."):
            function = getattr(function, part, None)
    if not callable(function):
        defined = (it for it in vars(loaded).items() if callable(it[1]))
        offered = [key for key, it in defined if getattr(it, "__module__", "") == loaded.__name__]
        mend = suggest(attribute, offered) if offered else "Define it there."
        raise kind.error(f"{place} has no function {attribute!r}. {mend}")
    _check_class(function, kind, name)
    if has_state and not installed:
        return _from_callable(function, kind, name)
    # It may have added to sys.path, so more of its modules can be found now.
    others = [each for each in read_sources(files, root) if each not in sent]
    required = {it.module: first_read(it.module) if installed else it.text for it in others}
    hashed = digest([*sent, *others], attribute.encode())
    return Message(kind.noun, name, hashed, required, b"", module, attribute, sent).code(function)


def _from_callable(function: Callable[..., Any], kind: PluginKind, name: str) -> UserCode:
    _check_class(function, kind, name)
    try:
        pickled = pickle_by_value(function)
    except Exception as error:  # Any object that it refers to may refuse in its own way.
        obstacle = f"The {kind.noun} {name} cannot be sent to workers ({error})."
        return UserCode(kind.noun, name, secrets.token_hex(32), function, obstacle=obstacle)
    # The pickle lacks the modules that are imported only when the function runs.
    inner, late = unwrapped(function), []
    parts = vars(inner).values() if is_class(inner) else [inner]
    for word in (w for it in parts for w in getattr(getattr(it, "__code__", None), "co_names", ())):
        files = module_files(word, root := root_of(word))
        if not all(map(is_installed, files.values())):
            late += read_sources(files, root)
    hashed = digest([*_sources_of(inner), *late], pickled)
    required = {each.module: each.text for each in late}
    return Message(kind.noun, name, hashed, required, pickled).code(function)


def _entry_point(typed: str, kind: PluginKind) -> tuple[str, str, str]:
    from importlib.metadata import entry_points

    offered = entry_points(group=kind.group)
    found = [each for each in offered if each.name == typed]
    found = found or [each for each in offered if each.name.lower() == typed.lower()]
    if not found:
        mend = suggest(typed, [*kind.built_in, *sorted(offered.names)])
        raise kind.error(f"there is no {typed!r}. {mend} Your own is FILE.py:NAME.")
    targets = sorted({each.value for each in found})
    if len(targets) > 1 or not found[0].attr:
        raise kind.error(f"{typed} is {' and '.join(targets)}. Give one MODULE:NAME.")
    return found[0].name, found[0].module, found[0].attr


def _find_file(place: str) -> tuple[str, dict[str, Path], Path]:
    """Its name as a module, the file under that name, and the folder that it is imported from."""
    path = Path(os.path.abspath(os.path.expanduser(place)))
    root, module = path.parent, path.stem.replace(".", "_")
    # A file that imports from its own package is loaded as a part of it.
    own_package = rb"(?m)^\s*(from \.|(from|import) %b)" % re.escape(os.fsencode(root.name))
    if os.path.isfile(path) and os.access(path, os.R_OK):
        while os.path.isfile(root / "__init__.py") and re.search(own_package, path.read_bytes()):
            root, module = root.parent, f"{root.name}.{module}"
    return module, {module: path}, root


def _find_module(module: str, kind: PluginKind) -> tuple[str, dict[str, Path], Path]:
    """The working folder comes first, as for `python -m`."""
    if _is_dotted(module):
        importlib.invalidate_caches()
        root = Path.cwd() if module_files(module, Path.cwd()) else root_of(module)
        files = module_files(module, root)
        if module in files:
            return module, files, root
        if module in sys.modules or importlib.util.find_spec(top(module)):  # It may be compiled.
            return module, {}, root
    raise kind.error(f"there is no module {module!r}. Install it, or give FILE.py:NAME.")


def _sources_of(function: Any) -> list[Source]:
    """There are none for a function from a notebook."""
    module = getattr(function, "__module__", None) or ""
    path = Path(os.path.abspath(getattr(sys.modules.get(module), "__file__", None) or ""))
    if path.suffix != ".py" or not os.path.isfile(path):
        return []
    depth = module.count(".") + (path.stem == "__init__")
    return read_sources({module: path}, path.parents[min(depth, len(path.parents) - 1)])


def _is_imported(source: Source) -> bool:
    return getattr(sys.modules.get(source.module), "__file__", None) == str(source.path)


def _check_class(function: Any, kind: PluginKind, name: str) -> None:
    if is_class(function) and not any("__call__" in vars(it) for it in unwrapped(function).__mro__):
        raise kind.error(
            f"the class {name} has no method __call__. Give it one, with the arguments of a "
            f"{kind.noun} that is a function."
        )


def _checked(name: str, kind: PluginKind) -> str:
    if name.strip().lower() in kind.built_in:
        raise kind.error(f"{name} is the name of a built-in {kind.noun}. Rename yours.")
    if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME_LENGTH):
        raise kind.error(f"{name!r} is no name. Use 1 to {MAX_NAME_LENGTH} characters.")
    return name


def _is_dotted(text: str) -> bool:
    return all(part.isidentifier() for part in text.split("."))
