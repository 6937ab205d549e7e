"""Try something in a child process first, where it cannot take this one down.

One wrong byte in its metadata can make the HDF5 library loop for ever or fill the memory, and
Python can interrupt neither.
"""

import contextlib
import faulthandler
import os
import resource
import signal
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from hil.errors import InputError

#: On top of what the process has already. The largest plan and soundings fit in it.
MEMORY_BYTES = 640 * 2**20


def rehearse(action: Callable[[], object], seconds: float, otherwise: str) -> None:
    """Raise the InputError that `action` would, or `otherwise` if it would crash or hang."""
    # Forking while another thread is inside a library can deadlock, even on a good file.
    if threading.active_count() > 1:
        return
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
            return
        finally:
            os.close(writing)
        try:
            verdict = pipe.read().decode(errors="surrogateescape")
        finally:
            with contextlib.suppress(ChildProcessError):
                os.waitpid(child, 0)
    if verdict != "ok":
        raise InputError(verdict or otherwise)


def _perform(action: Callable[[], object], seconds: float, pipe: int) -> NoReturn:
    try:
        faulthandler.disable()
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.signal(signal.SIGPROF, signal.SIG_DFL)
        # CPU time, so that a slow disk or a busy machine does not fail a good file.
        signal.setitimer(signal.ITIMER_PROF, seconds)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with contextlib.suppress(OSError, ValueError):
            used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (used + MEMORY_BYTES,) * 2)
        verdict = "ok"
        try:
            action()
        except InputError as error:
            verdict = str(error)
        except Exception:
            pass  # A bug of ours, which the real attempt will show with its traceback.
        os.write(pipe, verdict.encode(errors="surrogateescape"))
    finally:
        os._exit(0)
