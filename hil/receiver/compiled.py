"""Inner loops (kernels), compiled by Numba and kept in its cache.

Numba is slow to start, so it is imported only when a kernel is first called.

Numba recompiles a kernel when the kernel's own file changes. So a kernel may use only the helpers
and constants of that file.
"""

import contextlib
import functools
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

#: Reassociation lets sums use SIMD; NaN and infinity keep their meaning. Numba's cache does not
#: notice a change here, so delete its *.nbi files after one.
_OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "nogil": True}
_unregistered_helpers: list[Callable[..., Any]] = []
_lock = threading.Lock()


def compiled(function: Function) -> Function:
    """`numba.njit(cache=True)`, applied at the first call. It also works without a usable cache."""
    kernel: Any = None

    def run(*arguments: Any) -> Any:
        nonlocal kernel
        if kernel is None:
            kernel = _njit(function, cache=True)
        try:
            return kernel(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):  # A full disk, or a damaged cache file.
            with contextlib.suppress(OSError):
                # With nothing compiled yet, this only empties the cache, for a later run to fill.
                _njit(function, cache=True).recompile()
            kernel = _njit(function, cache=False)
            return kernel(*arguments)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if kernel is not None:
            return run(*arguments)
        # Compile off the main thread: there, Python would ignore a Ctrl-C in a callback from LLVM.
        # It cannot be a daemon thread, because LLVM aborts if the process exits while it works.
        thread = ThreadPoolExecutor(1)
        first = thread.submit(run, *arguments)
        thread.shutdown(wait=False)
        return first.result()

    return cast(Function, call)


def inlined(function: Function) -> Function:
    """Let the kernels of its file call `function`."""
    _unregistered_helpers.append(function)
    return function


def _njit(function: Callable[..., Any], cache: bool) -> Any:
    with _lock:
        import numba.extending

        while _unregistered_helpers:
            numba.extending.register_jitable(forceinline=True, **_OPTIONS)(
                _unregistered_helpers.pop()
            )
    try:
        return numba.njit(cache=cache, **_OPTIONS)(function)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return numba.njit(**_OPTIONS)(function)
