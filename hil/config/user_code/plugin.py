"""Users' code once it is loaded: calling it, reporting its errors, and sending it to a worker."""

import contextlib
import copy
import functools
import importlib
import operator
import os
import pickle
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import msgspec

from hil.config.own_arguments import Arguments
from hil.config.user_code.importer import IMPORTING, forget, import_module
from hil.config.user_code.sources import HIL, Source, first_read, is_installed
from hil.errors import HilError, Stopped, UserCodeError

#: How many sets of arguments keep their instance of a class. A Monte Carlo task has fewer.
_KEPT_INSTANCES = 64


@dataclass(frozen=True)
class UserCode:
    """A user's function, or a class whose instance is called like one.

    Calling this turns whatever it raises into a `UserCodeError`.
    """

    noun: str
    #: What results are keyed by.
    name: str
    #: Changes with its source, the user's modules that it imports, and the values it closes over.
    digest: str
    function: Callable[..., Any] = field(compare=False, repr=False)
    #: For `unpack` on a worker; never stored. Empty if it cannot be sent: `obstacle` says why.
    packed: bytes = field(default=b"", compare=False, repr=False)
    obstacle: str = field(default="", compare=False, repr=False)
    #: For the function, or for the `__init__` of the class.
    keywords: Mapping[str, Any] = field(default_factory=dict, compare=False)
    _bound: dict[str, "UserCode"] = field(
        default_factory=dict, init=False, compare=False, repr=False
    )

    def __call__(self, *inputs: Any) -> Any:
        with self.guard():
            return self.ready(*inputs)

    @functools.cached_property
    def ready(self) -> Callable[..., Any]:
        """The function with its arguments, or the instance. Ask for it under `guard`."""
        ready = functools.partial(self.function, **copy.deepcopy(self.keywords))
        return ready() if is_class(self.function) else ready

    def bound(self, arguments: Arguments) -> "UserCode":
        """With those of a bench's `arguments` that are under its name.

        Equal arguments share one instance of a class, which may take long to make.
        """
        keywords = arguments.get(self.name, {})
        if len(self._bound) > _KEPT_INSTANCES:
            self._bound.clear()
        return self._bound.get(repr(keywords)) or self._bound.setdefault(
            repr(keywords), replace(self, keywords=keywords)
        )

    def anew(self) -> "UserCode":
        """With a new instance of a class, for code that keeps state during one sweep."""
        return replace(self)

    def guard(self) -> contextlib.AbstractContextManager[None]:
        """For a block that runs more of the user's code, such as a method of what it returned."""
        return guarded(f"The {self.noun} {self.name} failed", UserCodeError)

    def error(self, fault: str) -> UserCodeError:
        """`fault` continues the sentence after its name: "returned None. ..."."""
        return UserCodeError(f"The {self.noun} {self.name} {fault}")


def unwrapped(function: Any) -> Any:
    return unwrapped(function.func) if isinstance(function, functools.partial) else function


def is_class(function: Any) -> bool:
    return isinstance(unwrapped(function), type)


@contextlib.contextmanager
def guarded(what: str, error_type: type[HilError]) -> Iterator[None]:
    """Raise `error_type` for whatever the block raises, with a traceback of the user's lines."""
    # What it prints must not land among the lines of --json. Only one thread may swap the stream.
    swap = threading.current_thread() is threading.main_thread() and "ipykernel" not in sys.modules
    try:
        with contextlib.redirect_stdout(sys.stderr) if swap else contextlib.nullcontext():
            yield
    except (KeyboardInterrupt, Stopped, UserCodeError):
        raise
    except BaseException as error:  # sys.exit() must not pass for a finished run.
        whole = traceback.TracebackException.from_exception(error)
        ours = (f"{HIL}{os.sep}", "<frozen ", contextlib.__file__, importlib.__file__)
        part: traceback.TracebackException | None = whole
        while part:
            part.stack[:] = [frame for frame in part.stack if not frame.filename.startswith(ours)]
            part = part.__cause__ or part.__context__
        raise error_type(f"{what}:\n{''.join(whole.format()).rstrip()}") from None


def pickle_by_value(function: Callable[..., Any]) -> bytes:
    """With what it uses of the user's modules, as this process holds them now."""
    cloudpickle = importlib.import_module("cloudpickle")
    with contextlib.ExitStack() as registered:
        for name, module in list(sys.modules.items()):
            file = str(vars(module).get("__file__")) if type(module) is ModuleType else ""
            own = file.endswith(".py") and module.__name__ == name and not is_installed(Path(file))
            if own and name not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(function)


class Message(msgspec.Struct, frozen=True):
    """What a worker needs to load the code: a pickle, or else where to import it from."""

    noun: str
    name: str
    digest: str
    #: The text of modules that are not sent. A worker that has one must have the same.
    required: Mapping[str, bytes | None]
    pickled: bytes = b""
    module: str = ""
    attribute: str = ""
    #: Empty for an installed module.
    sources: Sequence[Source] = ()

    def code(self, function: Callable[..., Any]) -> UserCode:
        packed = msgspec.json.encode(self, enc_hook=Path.as_posix)
        return UserCode(self.noun, self.name, self.digest, function, packed)


@functools.lru_cache(maxsize=64)
def unpack(packed: bytes) -> UserCode:
    sent = msgspec.json.decode(packed, type=Message, dec_hook=lambda _, text: Path(text))
    with IMPORTING, guarded(f"A worker cannot load the {sent.noun} {sent.name}", UserCodeError):
        # An earlier job may have sent other versions of the modules that this one imports.
        forget(list(sys.modules) if sent.pickled else sent.required)
        if sent.pickled:
            code = sent.code(pickle.loads(sent.pickled))
        else:
            module = import_module(sent.module, sent.sources)
            code = sent.code(operator.attrgetter(sent.attribute)(module))
    if any(first_read(name) not in (None, text) for name, text in sent.required.items()):
        raise code.error("is another version on a worker. Install the same, and restart it.")
    return code
