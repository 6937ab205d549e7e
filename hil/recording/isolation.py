"""Read a file in a child process first, so that a damaged one cannot crash or hang this one.

One wrong byte in its metadata can make the HDF5 library loop for ever or fill the memory, and
Python can interrupt neither. The child is a new Python, since a fork is unsafe beside a thread and
Windows has none. It is started once and kept, so that a folder of recordings costs one start-up.
Only our pipe reaches it, so the pickles that it loads are our own.
"""

import atexit
import contextlib
import faulthandler
import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from pathlib import Path

from hil.errors import InputError

#: The child's memory limit, above what it uses already. The largest plan and soundings fit in it.
MEMORY_BYTES = 640 * 2**20
#: Windows can limit only wall-clock time, so it allows this multiple of the CPU time.
_WALL_CLOCK_FACTOR = 5
_BEGUN = b"begun"
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_child: "subprocess.Popen[bytes] | None" = None
_lock = threading.Lock()


def try_in_child(read: Callable[[Path], object], path: Path, seconds: float, damaged: str) -> None:
    """Raise the InputError that `read(path)` would, or `damaged` if it would crash or hang.

    `read` must be picklable, and leave nothing open. `seconds` are of processor time.
    """
    real, answer = Path(os.path.realpath(path)), b""
    with _lock:
        try:
            real.stat()  # A deleted file that is still open here has no name for the child.
            child = _running_child()
            assert child.stdin and child.stdout
            child.stdin.write(pickle.dumps((read, real, seconds)))
            child.stdin.flush()
            if _BEGUN not in map(bytes.strip, child.stdout):
                raise OSError("it did not start")
            answer = child.stdout.readline()
        except OSError as error:
            risk = f"Cannot try {path} in a child process ({error}). If damaged, it may hang."
            warnings.warn(risk, RuntimeWarning, stacklevel=2)
            return
        finally:
            if not answer:
                _end_child()
    if not answer:
        raise InputError(damaged)
    if refusal := json.loads(answer):
        raise InputError(refusal.replace(str(real), str(path)))


def _running_child() -> "subprocess.Popen[bytes]":
    global _child
    # In a fork of this process `poll` finds no such child, so the fork starts its own.
    if _child is None or _child.poll() is not None:
        _end_child()
        _child = subprocess.Popen(
            [sys.executable or "", "-c", _START, *map(os.path.abspath, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=sys.prefix,  # Windows cannot delete a folder that a process is in.
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
    return _child


@atexit.register
def _end_child() -> None:
    global _child
    child, _child = _child, None
    if child:
        with contextlib.suppress(OSError), child:
            child.kill()


def serve() -> None:
    """The child's loop. Each answer is the message of a refusal, or empty."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    while True:
        try:
            read, path, seconds = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        print(_BEGUN.decode(), flush=True)
        refusal = ""
        try:
            with _limited(seconds):
                read(path)
        except InputError as error:
            refusal = str(error)
        except Exception:
            pass  # A bug of ours, which the real attempt will show with its traceback.
        print(json.dumps(refusal), flush=True)


def _limited(seconds: float) -> contextlib.ExitStack:
    """Limit time and memory. Either timer ends the child even while HDF5 holds the GIL."""
    timer = contextlib.ExitStack()
    try:
        import resource
    except ImportError:
        faulthandler.dump_traceback_later(seconds * _WALL_CLOCK_FACTOR, exit=True)
        timer.callback(faulthandler.cancel_dump_traceback_later)
        return timer
    # Processor time, so that a slow disk or a busy machine does not fail a good file.
    signal.setitimer(signal.ITIMER_PROF, seconds)
    timer.callback(signal.setitimer, signal.ITIMER_PROF, 0)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with contextlib.suppress(OSError, ValueError):  # Only Linux says how much is in use.
        used = int(Path("/proc/self/statm").read_bytes().split()[0]) * resource.getpagesize()
        most = resource.getrlimit(resource.RLIMIT_AS)[1]
        resource.setrlimit(resource.RLIMIT_AS, (used + MEMORY_BYTES, most))
    return timer
