"""Run a user's files from a copy in memory.

A digest then describes exactly what ran, a file edited between two calls is read anew, and a worker
on another machine needs no shared disk. The modules keep their own names, as pickles and Numba's
cache expect. Where a name is taken, they form a package of their own instead.
"""

import builtins
import importlib
import importlib.abc
import importlib.util
import itertools
import linecache
import sys
import threading
from collections.abc import Iterable, Mapping
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

#: Held while users' modules are imported: a Dask worker may have several threads.
IMPORTING = threading.RLock()
_PACKAGES = (f"_hil_user_{number}." for number in itertools.count())


def is_library(name: str) -> bool:
    """A file of the user's called `random.py` or `hil.py` does not hide the real one."""
    return name in sys.stdlib_module_names or name in ("hil", "numpy", "scipy")


def is_copy(module: ModuleType | None) -> bool:
    return isinstance(getattr(module, "__loader__", None), Copy)


def is_outdated(module: ModuleType, texts: Mapping[Path, bytes]) -> bool:
    """Whether it is a copy of another file, or from before an edit."""
    copy = getattr(module, "__loader__", None)
    if not isinstance(copy, Copy):
        return False
    ran = {copy.root / name: text for name, text in copy.files.items()}
    edited = any(texts.get(path, text) != text for path, text in ran.items())
    return edited or Path(module.__file__ or "") not in texts


def top_names(files: Iterable[str]) -> set[str]:
    return {name.partition("/")[0].removesuffix(".py") for name in files}


class Copy(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """`files` are keyed by their paths from `root`. `hides` says that one has a library's name."""

    def __init__(self, root: Path, files: Mapping[str, bytes], hides: bool) -> None:
        self.root, self.files, self._own = root, files, top_names(files)
        present = (sys.modules[name] for name in self._own if name in sys.modules)
        taken = hides or any(map(is_library, self._own)) or not all(map(is_copy, present))
        self._prefix = next(_PACKAGES) if taken else ""
        self._modules: dict[str, ModuleType] = {}

    def load(self, module: str) -> ModuleType:
        self._import_own(module, ())
        return sys.modules[self._prefix + module]

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if not f"{name}.".startswith(self._prefix):
            return None
        stem = name[len(self._prefix) :].replace(".", "/")
        file = next((it for it in (f"{stem}/__init__.py", f"{stem}.py") if it in self.files), None)
        is_package = not stem or any(it.startswith(f"{stem}/") for it in self.files)
        if not (file or is_package):
            return None
        spec = ModuleSpec(name, self, loader_state=file)
        if file:
            spec.origin, spec.has_location = str(self.root / file), True
        if is_package:
            spec.submodule_search_locations = [str(self.root / stem)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        if file := module.__spec__.loader_state:
            source, path = self.files[file], str(self.root / file)
            code = compile(source, path, "exec", dont_inherit=True)
            # Tracebacks then quote the lines that ran.
            lines = importlib.util.decode_source(source).splitlines(keepends=True)
            linecache.cache[path] = (len(source), None, lines, path)
            vars(module)["__builtins__"] = {**vars(builtins), "__import__": self._import}
            exec(code, vars(module))
        self._modules[module.__name__] = module

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level:
            absolute = importlib.util.resolve_name("." * level + name, globals["__package__"])
            return self._import_own(absolute[len(self._prefix) :], fromlist)
        if top not in self._own or is_library(top):
            return builtins.__import__(name, globals, locals, fromlist)
        module = self._import_own(name, fromlist)
        return module if fromlist else sys.modules[self._prefix + top]

    def _import_own(self, name: str, fromlist: Any) -> ModuleType:
        with IMPORTING:
            if not self._prefix:
                self._take_over()
            sys.meta_path.insert(0, self)
            try:
                return builtins.__import__((self._prefix + name).rstrip("."), fromlist=fromlist)
            finally:
                sys.meta_path.remove(self)

    def _take_over(self) -> None:
        """From another folder's `helpers.py`, or an earlier version."""
        loaders = [getattr(sys.modules.get(name), "__loader__", None) for name in self._own]
        if any(isinstance(each, Copy) and each is not self for each in loaders):
            for name in [it for it in sys.modules if it.partition(".")[0] in self._own]:
                del sys.modules[name]
            sys.modules.update(self._modules)
