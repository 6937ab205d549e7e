"""Compile hot loops with Numba, and keep the machine code wherever a cache can be written."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reassociation lets sums use SIMD. NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "nogil": True}


def compiled(function: Function) -> Function:
    """Numba invalidates a cache by file, so compiled functions call only their own file's."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the package nor the home folder is writable.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """For the small helpers of a compiled function, which need no entry point or cache."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    # Without reference counts a call costs nothing, but the helper cannot allocate.
    return cast(Function, numba.njit(_nrt=False, **options, **_OPTIONS)(function))
