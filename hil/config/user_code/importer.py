"""Import a user's file, and the modules beside it, from their text in memory.

So the digest describes exactly what ran, an edited file is read anew, a worker needs no shared
disk, and two plug-ins can each have a `helper.py`. A module that the user imported is left alone.
"""

import builtins
import importlib.abc
import importlib.util
import linecache
import sys
import threading
from collections.abc import Iterable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from hil.config.user_code.sources import LIBRARIES, Source, is_installed, root_of, top

#: Held while users' modules are imported: a Dask worker may have several threads.
IMPORTING = threading.RLock()


class Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, sources: Sequence[Source]) -> None:
        self.sources = sources
        self._tops = {top(each.module) for each in sources}
        # The modules keep their names if they can, as pickles and Numba's cache expect.
        self._prefix = "_hil_user_" if any(map(_is_taken, self._tops)) else ""
        self._by_name = {self._prefix + each.module: each for each in sources}
        self._modules: dict[str, ModuleType] = {}

    def load(self, module: str) -> ModuleType:
        if (root := str(self.sources[0].root)) not in sys.path:
            sys.path.append(root)  # For compiled modules, and those that no import statement names.
        self._import_own(self._prefix + module)
        return self._modules[self._prefix + module]

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if source := self._by_name.get(name):
            spec = ModuleSpec(name, self, origin=str(source.path), loader_state=source)
            spec.has_location = True
            if source.path.stem == "__init__":
                spec.submodule_search_locations = [str(source.path.parent)]
            return spec
        if any(each.startswith(f"{name}.") for each in self._by_name):  # It has no `__init__.py`.
            spec = ModuleSpec(name, self)
            folder = self.sources[0].root.joinpath(*name.removeprefix(self._prefix).split("."))
            spec.submodule_search_locations = [str(folder)]
            return spec
        return None

    def exec_module(self, module: ModuleType) -> None:
        if source := self._by_name.get(module.__name__):
            path = str(source.path)
            code = compile(source.text, path, "exec", dont_inherit=True)
            # Tracebacks then quote the lines that ran.
            lines = importlib.util.decode_source(source.text).splitlines(keepends=True)
            linecache.cache[path] = (len(source.text), None, lines, path)
            vars(module)["__builtins__"] = {**vars(builtins), "__import__": self._import}
            exec(code, vars(module))
        self._modules[module.__name__] = module

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        """The `import` statement of these modules."""
        if level:
            return self._import_own(name, globals, locals, fromlist, level)
        if top(name) in self._tops and top(name) not in LIBRARIES:
            return self._import_own(self._prefix + name, globals, locals, fromlist)
        return builtins.__import__(name, globals, locals, fromlist)

    def _import_own(self, *arguments: Any) -> ModuleType:
        with IMPORTING:
            forget((self._prefix + each for each in self._tops), keep=self)
            sys.modules.update(self._modules)
            # A new list, since another thread may be going through the old one.
            sys.meta_path = [self, *sys.meta_path]
            try:
                return builtins.__import__(*arguments)
            finally:
                sys.meta_path = sys.meta_path[:]
                sys.meta_path.remove(self)


def import_module(module: str, sources: Sequence[Source]) -> ModuleType:
    """From `sources`, or in Python's usual way if there are none."""
    return Importer(sources).load(module) if sources else importlib.import_module(module)


def _importer_of(module: str) -> Importer | None:
    """None for a module that is not imported, or that Python imported in its usual way."""
    loader = getattr(sys.modules.get(module), "__loader__", None)
    return loader if isinstance(loader, Importer) else None


def forget(modules: Iterable[str], keep: Importer | None = None) -> None:
    """Drop from `sys.modules` what an importer other than `keep` put there under these names."""
    if tops := {top(each) for each in modules if _importer_of(top(each)) not in (None, keep)}:
        for name in [each for each in list(sys.modules) if top(each) in tops]:
            del sys.modules[name]


def forget_outdated(sources: Sequence[Source]) -> None:
    """Drop those of these modules that an importer ran from other files, or before an edit."""
    current = {each.module: each for each in sources}
    for importer in filter(None, map(_importer_of, current)):
        if any(current.get(each.module, each) != each for each in importer.sources):
            forget(each.module for each in importer.sources)


def _is_taken(name: str) -> bool:
    if name in sys.modules:
        return not _importer_of(name)
    root = root_of(name)
    return name in LIBRARIES or any(map(is_installed, (root / name, root / f"{name}.py")))
