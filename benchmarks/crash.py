"""SIGKILL sweeps and their resumes at random times, and check what each kill leaves.

python benchmarks/crash.py [--kills 200]
"""

import argparse
import collections
import multiprocessing
import os
import random
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import h5py

from hil.experiment.api import resume, sweep
from hil.experiment.result import RunResult
from hil.recording.reader import open_recording

SETTINGS = (
    {"bench": "paper", "slots": 30},
    # Free timing adds soundings, and --verify a truth that is written last.
    {"bench": "phaser", "slots": 12, "verify": True},
)


def carry_on(path: Path, settings: dict) -> RunResult:
    return resume(path)[0] if path.exists() else sweep(out=path, receivers=["paper"], **settings)


def committed(path: Path, unbroken: Path) -> tuple[int, str]:
    """How many slots a kill left, and in what state. Raises if anything is wrong."""
    if not path.exists():
        return 0, "before the file appeared"
    with open_recording(path) as left, open_recording(unbroken) as whole, h5py.File(path) as plain:
        sound = not left.warnings and plain["slots/committed"][:].sum() == left.slots
        if not sound or left.iq_sha256() != whole.iq_sha256(left.slots):
            raise RuntimeError(f"{path} differs from the unbroken sweep")
        if left.finished:
            return left.slots, "after it finished"
        return left.slots, "among the slots" if left.partial else "after the last slot"


def kill_repeatedly(folder: Path, settings: dict, kills: int, tally: collections.Counter) -> None:
    draws, unbroken, path = random.Random(0), folder / "unbroken.h5", folder / "killed.h5"
    expected = carry_on(unbroken, settings)
    began = time.perf_counter()
    carry_on(path, settings)
    duration = time.perf_counter() - began
    while kills:
        path.unlink(missing_ok=True)
        before = 0
        # The first kill meets a new sweep, and any others its resumes.
        for _ in range(min(kills, draws.randint(1, 3))):
            # Forked from a warm process, so that kills fall in the sweep and not in its imports.
            victim = multiprocessing.get_context("fork").Process(
                target=carry_on, args=(path, settings)
            )
            victim.start()
            victim.join(draws.uniform(0, duration * (1.1 - before / expected.slots)))
            victim.kill()
            victim.join()
            slots, state = committed(path, unbroken)
            if victim.exitcode > 0 or slots < before:
                raise RuntimeError(f"exit {victim.exitcode}; {before} slots became {slots}")
            before = slots
            if victim.exitcode:
                kills -= 1
                tally[f"kills {state}"] += 1
        result = carry_on(path, settings)
        outcome = result.iq_sha256, result.results, result.truth
        if outcome != (expected.iq_sha256, expected.results, expected.truth):
            raise RuntimeError("a resumed sweep differs from the unbroken one")
        tally["sweeps finished with the unbroken digest and result"] += 1
        tally["stray files"] += len(set(folder.iterdir()) - {path, unbroken})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    kills, tally = parser.parse_args().kills, collections.Counter()
    for settings, share in zip(SETTINGS, (kills - kills // 2, kills // 2), strict=True):
        with tempfile.TemporaryDirectory() as folder:
            kill_repeatedly(Path(folder), settings, share, tally)
    print(f"Backend sim: {kills} kills, and every committed slot was whole after each.")
    for name, count in sorted(tally.items()):
        print(f"{count:5} {name}")
    sys.exit(1 if tally["stray files"] else 0)


if __name__ == "__main__":
    main()
