"""Try something in a child process first, where it cannot take this one down.

One wrong byte in its metadata can make the HDF5 library loop for ever or fill the memory, and
Python can interrupt neither.
"""

import contextlib
import faulthandler
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from hil.errors import InputError
from hil.recording import stand_in

#: On top of what the process has already. The largest plan and soundings fit in it.
MEMORY_BYTES = 640 * 2**20


def rehearse(action: Callable[[], object], seconds: float, otherwise: str) -> None:
    """Raise the InputError that `action` would, or `otherwise` if it would crash or hang."""
    # Forking while another thread is inside a library can deadlock, even on a good file.
    if threading.active_count() > 1:
        return
    verdict = _in_fork(action, seconds) if _can_fork() else stand_in.attempt(action, seconds)
    if verdict != stand_in.OK:
        raise InputError(verdict or otherwise)


def _can_fork() -> bool:
    """macOS has the call, but its system libraries can crash in the child."""
    try:
        import resource  # noqa: F401
    except ImportError:
        return False
    return sys.platform == "linux" and hasattr(os, "fork") and hasattr(signal, "setitimer")


def _in_fork(action: Callable[[], object], seconds: float) -> str:
    reading, writing = os.pipe()
    with open(reading, "rb") as pipe:
        try:
            with warnings.catch_warnings():
                # Python 3.12 counts the idle threads of BLAS.
                warnings.simplefilter("ignore", DeprecationWarning)
                child = os.fork()
            if not child:
                _perform(action, seconds, writing)
        except OSError:
            return stand_in.OK
        finally:
            os.close(writing)
        try:
            return pipe.read().decode(errors="surrogateescape")
        finally:
            with contextlib.suppress(ChildProcessError):
                os.waitpid(child, 0)


def _perform(action: Callable[[], object], seconds: float, pipe: int) -> NoReturn:
    try:
        import resource

        faulthandler.disable()
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.signal(signal.SIGPROF, signal.SIG_DFL)
        # CPU time, so that a slow disk or a busy machine does not fail a good file.
        signal.setitimer(signal.ITIMER_PROF, seconds)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with contextlib.suppress(OSError, ValueError):
            used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (used + MEMORY_BYTES,) * 2)
        os.write(pipe, stand_in.verdict_on(action).encode(errors="surrogateescape"))
    finally:
        os._exit(0)
