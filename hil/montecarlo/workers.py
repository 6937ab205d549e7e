"""Run tasks on this machine's cores.

The calling process works too, so a small job never waits for a start-up, and it redoes whatever a
worker fails to return. Workers are plain subprocesses that speak JSON on pipes: they end with
their parent, and a user's script needs no `__main__` guard.
"""

import contextlib
import json
import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from queue import SimpleQueue

from threadpoolctl import threadpool_limits

from hil.montecarlo.job import Counts, Job, encode, perform, perform_encoded

MAX_WORKERS = 1024
_READY = b"ready\n"
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"

#: A task's index, and its counts or None if its worker failed.
Replies = SimpleQueue[tuple[int, Counts | None]]


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(
    job: Job, todo: Sequence[int], workers: int, warn: Callable[[str], None]
) -> Generator[tuple[int, Counts], None, None]:
    """The counts of the tasks in `todo`, as they finish."""
    waiting, left = deque(todo), len(todo)
    replies: Replies = SimpleQueue()
    with contextlib.ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        for _ in range(min(workers, left) - 1):
            stack.enter_context(_worker(job, waiting, replies))
        while left:
            if replies.empty() and (own := _take(waiting)) is not None:
                replies.put((own, perform(job.tasks[own], job.key, job.code)))
            index, counts = replies.get()
            if counts is None:
                counts = perform(job.tasks[index], job.key, job.code)
                warn("A worker stopped. The others take over its trials.")
            left -= 1
            yield index, counts


def serve() -> None:
    """A worker: answer each line of standard input. A failure ends it, for the parent to redo."""
    # The pipes get new descriptors, so that users' code cannot print into them or read from them.
    with (
        contextlib.suppress(Exception),
        open(os.dup(0), "rb") as tasks,
        open(os.dup(1), "wb") as out,
    ):
        nowhere = os.open(os.devnull, os.O_RDWR)
        for stream in (0, 1):
            os.dup2(nowhere, stream)
        os.write(out.fileno(), _READY)
        code = tasks.readline()
        for line in tasks:
            out.write(perform_encoded(line, code).encode() + b"\n")
            out.flush()


@contextlib.contextmanager
def _worker(job: Job, waiting: deque[int], replies: Replies) -> Generator[None, None, None]:
    process = subprocess.Popen(
        [sys.executable, "-c", _START, *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        # In a group of its own it misses Ctrl-C, which is for the parent to handle.
        process_group=0 if hasattr(os, "setpgid") else None,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    feeder = threading.Thread(target=_feed, args=(process, job, waiting, replies), daemon=True)
    try:
        feeder.start()
        yield
    finally:
        process.kill()
        # Closing flushes into a dead pipe, which is EPIPE, or EINVAL on Windows.
        with contextlib.suppress(OSError), process:
            feeder.join()


def _feed(
    process: "subprocess.Popen[bytes]", job: Job, waiting: deque[int], replies: Replies
) -> None:
    assert process.stdin and process.stdout
    if _READY not in process.stdout:
        return
    first = job.packed_code()
    while (index := _take(waiting)) is not None:
        try:
            process.stdin.write(first + encode(job.tasks[index], job.key))
            first = b""
            process.stdin.flush()
            replies.put((index, json.loads(process.stdout.readline())))
        except (OSError, ValueError):
            replies.put((index, None))
            return


def _take(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
