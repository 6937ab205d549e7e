"""Users' code once it is loaded: calling it, and its way to a worker."""

import contextlib
import functools
import importlib
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from hil.config.schema import Table
from hil.config.user_code import sources
from hil.config.user_code.copies import IMPORTING
from hil.config.user_code.guard import guarded
from hil.errors import UserCodeError


class Parcel(Table, frozen=True, kw_only=True):
    """Users' code on its way to a worker. Unpacking runs it, so it is never stored."""

    noun: str
    name: str
    digest: str
    #: MODULE:NAME, from `files` if there are any and else installed. Empty for a pickle.
    target: str = ""
    root: str = ""
    files: tuple[tuple[str, bytes], ...] = ()
    pickled: bytes = b""
    #: Digests of what does not travel, and must be the same on the worker: an installed target,
    #: and by name the user's modules from other folders.
    installed: str = ""
    elsewhere: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class UserCode:
    """A user's callable. Calling this turns whatever it raises into a `UserCodeError`."""

    noun: str
    #: What results are keyed by.
    name: str
    #: Changes with its source, the user's modules that it imports, and the values it closes over.
    digest: str
    function: Callable[..., Any] = field(compare=False, repr=False)
    #: None if it cannot leave this process; `obstacle` then says why.
    parcel: Parcel | None = field(default=None, compare=False, repr=False)
    obstacle: str = field(default="", compare=False, repr=False)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        with self.guard():
            return self.function(*arguments, **keywords)

    def guard(self) -> contextlib.AbstractContextManager[None]:
        """For a block that runs more of the user's code, such as a method of what it returned."""
        return guarded(f"The {self.noun} {self.name} failed", UserCodeError)

    def nonsense(self, fault: str) -> UserCodeError:
        """The error for a bad result. `fault` goes on from its name: "returned None. ..."."""
        return UserCodeError(f"The {self.noun} {self.name} {fault}")


@functools.lru_cache(maxsize=64)
def unpack(parcel: Parcel) -> UserCode:
    """On a worker: the code that `UserCode.parcel` holds."""
    with IMPORTING, guarded(f"A worker cannot load the {parcel.noun} {parcel.name}", UserCodeError):
        function = _open(parcel)
        module = parcel.target.partition(":")[0]
        same = not parcel.installed or parcel.installed == installed_digest(module)
        same &= all(sources.first_seen(name) in (None, digest) for name, digest in parcel.elsewhere)
    code = UserCode(parcel.noun, parcel.name, parcel.digest, function, parcel)
    if not same:
        raise code.nonsense("is another version on a worker. Install the same, and restart it.")
    return code


def module_of(parcel: Parcel) -> ModuleType:
    module = parcel.target.partition(":")[0]
    if parcel.files:
        return sources.import_copy(Path(parcel.root), dict(parcel.files), module)
    return importlib.import_module(module)


def _open(parcel: Parcel) -> Any:
    if parcel.pickled:
        return pickle.loads(parcel.pickled)
    return functools.reduce(getattr, parcel.target.partition(":")[2].split("."), module_of(parcel))


@functools.cache
def installed_digest(module: str) -> str:
    """As it was when this process first imported it."""
    root = sources.home_of(module)
    files = sources.module_files(root, module.split(".")) if root else []
    return sources.digest_of(sources.reachable(files[-1], root).values() if root and files else ())
