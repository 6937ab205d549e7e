"""Real and emulated radios need Linux: their locks, watchdogs and muting rest on its calls."""

import os
import sys

from hil.errors import HilError


def require_linux(what: str) -> None:
    """`what` begins the sentence: "`hil stop`"."""
    if not _is_linux():
        raise HilError(f"{what} needs Linux. Here, use recordings and the backend sim.")


def _is_linux() -> bool:
    try:
        import fcntl  # noqa: F401
    except ImportError:
        return False
    return sys.platform == "linux" and hasattr(os, "fork")
