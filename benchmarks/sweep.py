"""Time and memory of the default sweep, warm and on a first run, as ratios to another git revision;
of ten times its slots; and of `hil --help`.

Run in a clone, on a quiet Linux machine: python benchmarks/sweep.py [REVISION] [ROUNDS]
The default revision is HEAD, which shows what uncommitted changes cost.
"""

import compileall
import io
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
SWEEP = "sweep --sjr -5"


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    #: Of the process and its children together.
    megabytes: float


def check_out(revision: str, folder: Path) -> dict[str, Path]:
    """The revision and a copy of this tree, each with its bytecode, as an installation has."""
    trees = {"revision": folder / "revision", "now": folder / "now"}
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", revision])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(trees["revision"], filter="data")
    for name in ("hil", "firmware_configs"):
        caches = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / name, trees["now"] / name, ignore=caches)
    for tree in trees.values():
        compileall.compile_dir(tree / "hil", quiet=1)
    return trees


def children_bytes(pid: int) -> int:
    """The memory that the descendants of a process do not share with it."""
    try:
        lists = Path(f"/proc/{pid}/task").glob("*/children")
        total = 0
        for child in (int(word) for each in lists for word in each.read_text().split()):
            lines = Path(f"/proc/{child}/smaps_rollup").read_text().splitlines()
            total += sum(int(x.split()[1]) * 1024 for x in lines if x.startswith("Private_"))
            total += children_bytes(child)
        return total
    except OSError:  # It has just ended.
        return 0


def run(tree: Path, command: str, cache: Path) -> Cost:
    """The peak memory is an upper bound: the process's own peak plus its children's."""
    environment = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(cache)}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with tempfile.TemporaryDirectory() as folder:
        began, children = time.perf_counter(), 0
        words = [sys.executable, "-m", "hil", *command.split()]
        with subprocess.Popen(words, cwd=folder, env=environment, **quiet) as process:
            while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
                children = max(children, children_bytes(process.pid))
                time.sleep(0.01)
        seconds = time.perf_counter() - began
    _, status, usage = ended
    if status:
        sys.exit(f"hil {command} failed in {tree.name}")
    return Cost(seconds, usage.ru_utime + usage.ru_stime, (usage.ru_maxrss * 1024 + children) / 1e6)


def typical(costs: list[Cost]) -> Cost:
    seconds, cpu_seconds, megabytes = zip(*costs, strict=True)
    return Cost(statistics.median(seconds), statistics.median(cpu_seconds), max(megabytes))


def show(label: str, cost: Cost) -> None:
    print(
        f"{label:22} {cost.seconds:6.2f} s {cost.cpu_seconds:6.2f} s CPU {cost.megabytes:4.0f} MB"
    )


def compare(label: str, trees: dict[str, Path], caches: list[Path]) -> Cost:
    """One sweep of each tree in turn for each cache. Returns this tree's cost."""
    rounds = [[run(x, SWEEP, cache / x.name) for x in trees.values()] for cache in caches]
    then, now = (typical(list(costs)) for costs in zip(*rounds, strict=True))
    show(f"{label}, revision", then)
    show(f"{label}, now", now)
    ratio = Cost(*(ours / theirs for ours, theirs in zip(now, then, strict=True)))
    print("  ratios: time {:.2f}, CPU {:.2f}, memory {:.2f}".format(*ratio))
    return now


def main(revision: str = "HEAD", rounds: str = "3") -> None:
    with tempfile.TemporaryDirectory() as folder:
        trees = check_out(revision, Path(folder))
        caches = [Path(folder, f"cache-{n}") for n in range(int(rounds))]
        compare("First run", trees, caches)
        short = compare("Warm", trees, caches * 3)
        long = run(trees["now"], f"{SWEEP} --slots 1000", caches[0] / "now")
        helped = typical([run(trees["now"], "--help", caches[0] / "now") for _ in range(7)])
    show("Ten times the slots", long)
    print(
        f"  {long.seconds / short.seconds:.1f} times the time, "
        f"{long.megabytes / short.megabytes:.2f} the memory, for 439 MB more samples"
    )
    show("hil --help", helped)
    print("Backend sim.")


if __name__ == "__main__":
    main(*sys.argv[1:])
