"""Run `hil` commands for the benchmarks."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

HIL = str(Path(sys.executable).with_name("hil"))


def measure(command: str, folder: str) -> tuple[float, int]:
    """The seconds and the peak bytes of one command."""
    began = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([HIL, *command.split()], cwd=folder, **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"hil {command} failed")
    return time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def processor_use(words: list[str | Path], folder: str) -> tuple[float, int]:
    """The processor seconds and the peak megabytes of one command, on Linux."""
    with subprocess.Popen([HIL, *words], cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"hil {words[0]} failed")
    return usage.ru_utime + usage.ru_stime, round(usage.ru_maxrss / 1024)


@contextlib.contextmanager
def background(command: str, folder: str) -> Iterator[subprocess.Popen[str]]:
    """A command that has printed its first line, which is left in `process.first_line`."""
    with subprocess.Popen(
        [HIL, *command.split()], cwd=folder, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            process.first_line = process.stdout.readline()
            yield process
        finally:
            process.terminate()
