"""Alignment on the sample path: free against triggered timing, and calibrated against ideal boards.

python benchmarks/alignment.py timing [TRIALS]
python benchmarks/alignment.py calibration [BOARDS [TRIALS_A_BOARD]]
python benchmarks/alignment.py planar [BOARDS [TRIALS_A_BOARD]]
python benchmarks/alignment.py labs [BOARDS [TRIALS_A_BOARD]]
python benchmarks/alignment.py leakage [TRIALS]

All columns of a table share their channels, beams and symbols. Backend sim, SJR -5 dB, SNR 30 dB.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import hil
from hil.calibration.procedure import null_search_captures
from hil.phy.elements import Elements
from hil.phy.setup import resolve
from hil.sim.boards import board_response

SEED = 2000
RECEIVERS = ("paper", "robust")


def scores(bench: hil.Bench) -> list[bool]:
    """For each receiver: aligned, and within 1 dB. A sweep that fails counts as neither."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            results = hil.sweep(bench, out=folder, receivers=RECEIVERS).results.values()
        except hil.HilError:
            return [False] * 2 * len(RECEIVERS)
    return [ok for each in results for ok in (each.aligned, each.found and each.loss_db <= 1)]


def report(pool: ProcessPoolExecutor, label: str, benches: list[hil.Bench]) -> None:
    rates = np.mean(list(pool.map(scores, benches)), axis=0).reshape(-1, 2)
    parts = (
        f"{name} {a:.3f} aligned, {b:.3f} within 1 dB"
        for name, (a, b) in zip(RECEIVERS, rates, strict=True)
    )
    print(f"{label:30} {len(benches)} runs: {'; '.join(parts)}", flush=True)


def timing(pool: ProcessPoolExecutor, trials: int = 300) -> None:
    for mode in ("triggered", "free"):
        benches = [
            hil.load_bench("stingray-phaser", timing=mode, seed=SEED, trial=n)
            for n in range(trials)
        ]
        report(pool, f"stingray-phaser, {mode}", benches)


def calibration(
    pool: ProcessPoolExecutor,
    boards: int = 10,
    trials: int = 20,
    names: tuple[str, ...] = ("phaser", "stingray-phaser", "fmcomms5", "adrv9009"),
) -> None:
    for name in names:
        benches = [hil.load_bench(name, board_seed=SEED + n, seed=SEED + n) for n in range(boards)]
        found = list(pool.map(hil.calibrate, benches))
        worst, signs = np.zeros(3), 0
        for bench, each in zip(benches, found, strict=True):
            for role, array in each.arrays.items():
                it = resolve(bench).stations[role]
                true = board_response(it, bench.board_seed)
                ratio = Elements(it, array).gains / Elements(it, true).gains
                ratio /= ratio.mean()
                share = array.captures / null_search_captures(it.elements)
                errors = [
                    np.degrees(np.angle(ratio)).std(),
                    (20 * np.log10(abs(ratio))).std(),
                    share,
                ]
                worst = np.maximum(worst, errors)
                signs += array.steering_sign != true.steering_sign
        print(
            f"{name}, the worst array of {boards} boards: {worst[0]:.2f} deg and "
            f"{worst[1]:.2f} dB RMS, {worst[2]:.3f} of a null search's captures; "
            f"{signs} wrong signs"
        )
        if name in ("fmcomms5", "adrv9009"):
            continue
        with tempfile.TemporaryDirectory() as folder:
            columns: dict[str, list[hil.Bench]] = {
                "ideal": [],
                "calibrated": [],
                "uncalibrated": [],
            }
            for bench, each in zip(benches, found, strict=True):
                path = Path(folder, f"{bench.board_seed}.json")
                each.save(path)
                for trial in range(trials):
                    columns["ideal"].append(hil.load_bench(name, seed=bench.seed, trial=trial))
                    columns["calibrated"].append(
                        hil.load_bench(bench, trial=trial, calibration=path)
                    )
                    columns["uncalibrated"].append(hil.load_bench(bench, trial=trial))
            for label, column in columns.items():
                report(pool, f"  {label}", column)


def planar(pool: ProcessPoolExecutor, boards: int = 4, trials: int = 5) -> None:
    calibration(pool, boards, trials, ("x-band-planar",))


def labs(pool: ProcessPoolExecutor, boards: int = 10, trials: int = 20) -> None:
    """Calibrated imperfect boards in free timing."""
    for name in ("one-phaser", "x-band", "mmwave"):
        benches = [hil.load_bench(name, board_seed=SEED + n, seed=SEED + n) for n in range(boards)]
        with tempfile.TemporaryDirectory() as folder:
            runs = []
            for bench, each in zip(benches, pool.map(hil.calibrate, benches), strict=True):
                each.save(path := Path(folder, f"{bench.board_seed}.json"))
                runs += [hil.load_bench(bench, trial=n, calibration=path) for n in range(trials)]
            report(pool, name, runs)


def leakage(pool: ProcessPoolExecutor, trials: int = 100) -> None:
    for level_db in (-200, -20, -10, -5, 0):
        bench = hil.load_bench("one-phaser", seed=SEED, slots=40, leakage_db=level_db)
        runs = [hil.load_bench(bench, trial=n) for n in range(trials)]
        report(pool, f"one-phaser, leakage {level_db} dB", runs)


if __name__ == "__main__":
    studies = {each.__name__: each for each in (timing, calibration, planar, labs, leakage)}
    study = studies.get("".join(sys.argv[1:2]))
    if study is None:
        sys.exit(__doc__)
    with ProcessPoolExecutor() as workers:
        study(workers, *map(int, sys.argv[2:]))
