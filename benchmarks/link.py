"""The rates of the data link, in Monte Carlo and on samples.

python benchmarks/link.py rates [TRIALS]
python benchmarks/link.py samples [BOARDS [TRIALS_A_BOARD]]
python benchmarks/link.py converters [TRIALS]

`robust` after 40 slots, a Gaussian jammer in Case 2, SNR 30 dB, 10 data slots of 16-QAM.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import hil

SEED = 2100
COMMON = {"slots": 40, "data_slots": 10, "seed": SEED}
JAMMER = {"case": 2, "jammer_symbols": "gaussian"}
AIMED = {**JAMMER, "aimed_jammer": True}
ROWS = {
    "paper, no jammer": ("paper", {"no_jammer": True}),
    "paper, -5 dB": ("paper", {**JAMMER, "sjr_db": -5}),
    "paper, -20 dB": ("paper", {**JAMMER, "sjr_db": -20}),
    "paper, -20 dB, aimed": ("paper", {**AIMED, "sjr_db": -20}),
    "paper, -30 dB, aimed": ("paper", {**AIMED, "sjr_db": -30}),
    "paper, -20 dB, Case 3": ("paper", {**JAMMER, "sjr_db": -20, "case": 3}),
    "paper, -20 dB, three jammers": ("paper", {**JAMMER, "sjr_db": -20, "jammers": 3}),
    "paper, -20 dB, aimed, one chain": ("paper", {**AIMED, "sjr_db": -20, "ue.chains": 1}),
    "paper, -20 dB, CDL-B": ("paper", {**JAMMER, "sjr_db": -20, "channel": "cdl-b"}),
    "paper, -5 dB, same direction": ("paper", {**JAMMER, "sjr_db": -5, "channel": "los"}),
    "stingray-phaser, -20 dB": ("stingray-phaser", {**JAMMER, "sjr_db": -20}),
}


def rates(trials: int = 500) -> None:
    for label, (bench, settings) in ROWS.items():
        (it,) = hil.simulate(
            bench, trials=trials, receivers="robust", per_trial=True, **COMMON, **settings
        )
        gains = np.array([each.rate_nulling - each.rate_plain for each in it.outcomes])
        half = it.rate_nulling_ci95[1] - it.rate_nulling
        print(
            f"{label:34} plain {it.rate_plain:.2f}, nulling {it.rate_nulling:.2f} +- {half:.2f}, "
            f"limit {it.rate_limit:.2f}; least gain in a trial {gains.min():+.2f}; "
            f"inseparable {it.p_inseparable:.2f}",
            flush=True,
        )


def on_samples(label: str, benches: list[hil.Bench]) -> None:
    """Beside Monte Carlo on the same channels."""
    measured, modelled, steering = [], [], Counter()
    for bench in benches:
        with tempfile.TemporaryDirectory() as folder:
            (result,) = hil.series(bench, out=folder, receivers="robust")
        link = result.results["robust"].link
        measured.append([link["plain"].rate, link["nulling"].rate])
        steering[link["nulling"].steering] += 1
        with warnings.catch_warnings(action="ignore"):  # That it has ideal boards.
            (trial,) = hil.trials(bench, trials=1)
        outcome = trial.outcome("robust")
        modelled.append([outcome.rate_plain, outcome.rate_nulling])
    (plain, nulling), model = np.mean(measured, axis=0), np.mean(modelled, axis=0)
    half = 1.96 * np.std(measured, axis=0, ddof=1)[1] / np.sqrt(len(benches))
    print(
        f"{label:34} {len(benches)} runs: plain {plain:.2f}, nulling {nulling:.2f} +- {half:.2f}; "
        f"Monte Carlo {model[0]:.2f}, {model[1]:.2f}; least gain {np.diff(measured).min():+.2f}; "
        f"beams {dict(steering)}",
        flush=True,
    )


def samples(boards: int = 10, trials: int = 4) -> None:
    count, jammed = boards * trials, {**COMMON, **JAMMER, "sjr_db": -20}
    for label, name, settings in (
        ("paper, aimed", "paper", {**jammed, **AIMED}),
        ("stingray-phaser, triggered", "stingray-phaser", {**jammed, "timing": "triggered"}),
        ("stingray-phaser, free", "stingray-phaser", jammed),
        ("stingray-phaser, no jammer", "stingray-phaser", {**COMMON, "no_jammer": True}),
        ("one-phaser, injected", "one-phaser", jammed),
    ):
        on_samples(label, [hil.load_bench(name, **settings, trial=n) for n in range(count)])
    with tempfile.TemporaryDirectory() as folder:
        benches = []
        for board in range(boards):
            path, built = Path(folder, f"{board}.json"), {"board_seed": SEED + board}
            hil.calibrate("stingray-phaser", out=path, **built)
            built |= {**jammed, "calibration": str(path)}
            numbers = range(board * trials, (board + 1) * trials)
            benches += [hil.load_bench("stingray-phaser", **built, trial=n) for n in numbers]
        on_samples("free, calibrated imperfect boards", benches)


def converters(trials: int = 20) -> None:
    """How often the analogue null is chosen as the jammer fills the 12-bit converters."""
    for sjr_db in (-20, -40):
        settings = {**COMMON, **AIMED, "sjr_db": sjr_db, "timing": "triggered", "bs.gain_db": -50}
        benches = [hil.load_bench("stingray-phaser", **settings, trial=n) for n in range(trials)]
        on_samples(f"stingray-phaser, {sjr_db} dB, aimed", benches)


if __name__ == "__main__":
    part = {each.__name__: each for each in (rates, samples, converters)}
    if sys.argv[1:2] == [] or sys.argv[1] not in part:
        sys.exit(__doc__)
    part[sys.argv[1]](*map(int, sys.argv[2:]))
