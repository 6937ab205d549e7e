"""Hot loops, compiled by Numba once and from then on run without it.

Numba takes over a second and 100 MB to start, even when its own cache is full. So the machine code
is kept here instead (machine_code.py), and a process that finds it never imports Numba.

Such code stands alone, which sets the rules for a compiled loop:

- It takes arrays, ints, floats and named tuples of them, and returns nothing, a bool, an int or a
  float.
- It allocates nothing: the caller passes the arrays for results and scratch.
- It uses only `inlined` helpers and constants of its own file, whose text says when it is stale.
"""

import ctypes
import functools
import inspect
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

#: NumPy's bits for C order, aligned and writeable; and for Fortran order.
_LAYOUT_FLAGS, _FORTRAN = 0x1 | 0x100 | 0x400, 0x2
#: Numba's statuses for a return with a value, and without.
_RETURNED = (0, -2)
_OWN_TEXT = b"".join(
    Path(__file__).with_name(x).read_bytes() for x in ("compiled.py", "compiler.py")
)
_new_helpers: list[Callable[..., Any]] = []
_building = threading.Lock()


def compiled(function: Function) -> Function:
    """Run `function` as machine code, made for each set of argument types when it is first met."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return function
    # Read now: by the first call, an upgrade may have replaced the file.
    text = Path(inspect.getfile(function)).read_bytes() + _OWN_TEXT
    versions: dict[tuple[object, ...], tuple[Callable[..., int], Any]] = {}

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        words: list[Any] = []
        kinds = _flatten(arguments, words)
        if (version := versions.get(kinds)) is None:
            with _building:
                version = versions[kinds] = _version(function, text, kinds, arguments, words)
        entry, result_type = version
        result, exception = result_type(), ctypes.c_void_p()
        # Numba's convention: a status comes back, and the result and any exception by pointer.
        if entry(ctypes.addressof(result), ctypes.addressof(exception), *words) not in _RETURNED:
            raise RuntimeError(f"{function.__name__} raised. NUMBA_DISABLE_JIT=1 shows what.")
        return result.value

    return cast(Function, call)


def inlined(function: Function) -> Function:
    """Let the compiled loops of its file call `function`."""
    _new_helpers.append(function)
    return function


def _flatten(values: tuple[Any, ...], words: list[Any]) -> tuple[object, ...]:
    """Add `values` to `words` as Numba passes them. Returns all that decides their types."""
    kinds: list[object] = []
    for value in values:
        if isinstance(value, np.ndarray):
            shape, flags = value.shape, value.flags.num
            # To Numba, an array that is in both orders is in C order.
            flags &= _LAYOUT_FLAGS if flags & 1 else _LAYOUT_FLAGS | _FORTRAN
            # The two zeros stand for the owners of the memory, which only Numba's runtime needs.
            words += 0, 0, value.size, value.itemsize, value.ctypes.data, *shape, *value.strides
            kinds.append((value.dtype, len(shape), flags))
        elif isinstance(value, tuple):
            kinds.append((getattr(value, "_fields", None), _flatten(value, words)))
        elif type(value) in (int, np.intp, float, np.float64):
            kind = float if isinstance(value, float) else int
            words.append(kind(value))
            kinds.append(kind)
        else:
            raise TypeError(f"A compiled loop cannot take a {type(value).__name__}.")
    return tuple(kinds)


def _version(
    function: Callable[..., Any],
    text: bytes,
    kinds: tuple[object, ...],
    arguments: tuple[Any, ...],
    words: list[Any],
) -> tuple[Callable[..., int], Any]:
    """The entry to the machine code for such arguments, and the C type of its result."""
    from hil.receiver import machine_code

    def build() -> machine_code.MachineCode:
        from hil.receiver import compiler

        while _new_helpers:
            compiler.admit(_new_helpers.pop())
        return compiler.build(function, arguments, words)

    source = Path(inspect.getfile(function))
    code = machine_code.cached(source, function.__name__, repr(kinds), text, build)
    # Integers go as pointers, which ctypes converts in half the time.
    types = (ctypes.c_double if isinstance(x, float) else ctypes.c_void_p for x in (0, 0, *words))
    prototype = ctypes.CFUNCTYPE(ctypes.c_int32, *types)
    return prototype(machine_code.load(code)), machine_code.RESULTS[code.result]
