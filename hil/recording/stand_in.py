"""Where a process cannot fork: a second Python that tries things in its place.

It is started once and kept, so that a folder of recordings costs one start-up. It ends with its
parent. Only its parent's pipe reaches it, so the pickles that it loads are our own.
"""

import atexit
import contextlib
import faulthandler
import importlib
import json
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable

from hil.errors import InputError

OK = "ok"
#: Seconds on the clock for each of processor time, which cannot be limited here. A slow disk or a
#: busy machine must not fail a good file.
PATIENCE = 5
_BEGUN = b"begun\n"
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_process: "subprocess.Popen[bytes] | None" = None


def verdict_on(action: Callable[[], object]) -> str:
    """OK, or the message of the InputError that `action` raises."""
    try:
        action()
    except InputError as error:
        return str(error)
    except Exception:
        pass  # A bug of ours, which the real attempt will show with its traceback.
    return OK


def attempt(action: Callable[[], object], seconds: float) -> str:
    """The verdict on `action`: empty if it crashed or hung, and OK if it could not be tried."""
    cloudpickle, answer = importlib.import_module("cloudpickle"), b""
    try:
        request = cloudpickle.dumps((action, seconds * PATIENCE, os.getcwd()))
        process = _running()
        assert process.stdin and process.stdout
        process.stdin.write(request)
        process.stdin.flush()
        if _BEGUN not in process.stdout:
            return OK
        timer = threading.Timer(seconds * PATIENCE, process.kill)
        timer.start()
        try:
            answer = process.stdout.readline()
        finally:
            timer.cancel()
            timer.join()
        return json.loads(answer) if answer else ""
    except OSError:
        return OK
    finally:
        if not answer:
            _end()


def serve() -> None:
    requests, answers, home = sys.stdin.buffer, sys.stdout.buffer, os.getcwd()
    while True:
        try:
            action, seconds, folder = pickle.load(requests)
        except EOFError:
            return
        os.chdir(folder)
        answers.write(_BEGUN)
        answers.flush()
        # In case the parent dies meanwhile. This timer runs even while HDF5 holds the interpreter.
        faulthandler.dump_traceback_later(2 * seconds, exit=True)
        verdict = verdict_on(action)
        faulthandler.cancel_dump_traceback_later()
        os.chdir(home)  # Windows cannot delete a folder that a process is in.
        answers.write(json.dumps(verdict).encode() + b"\n")
        answers.flush()


def _running() -> "subprocess.Popen[bytes]":
    global _process
    if _process is None or _process.poll() is not None:
        _end()
        _process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(os.path.abspath, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=sys.prefix,
        )
    return _process


@atexit.register
def _end() -> None:
    global _process
    process, _process = _process, None
    if process:
        with contextlib.suppress(OSError), process:
            process.kill()
