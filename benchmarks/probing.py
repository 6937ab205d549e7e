"""Adaptive probing against random beams of the best width: alignment, confidence and time.

Usage: python benchmarks/probing.py [SECTION...] [--seed N] [--scale X] [--rays FOLDER]
Unless a row says otherwise, `robust` answers, and the jammer is Gaussian, in Case 3 and at -5 dB.
Only `rounding` makes samples. Seed 1001 was used for tuning.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import numpy as np
from receiver_trials import (
    BANDS,
    GAUSSIAN,
    KEY,
    KITS,
    Setting,
    Study,
    Trial,
    confidence_bands,
    header,
    row,
    run_sections,
)

from hil.config.load import load_bench
from hil.phy.setup import resolve
from hil.probing.schemes import scheme_named
from hil.sim.scene import draw_scene
from hil.sim.subcarriers import observe

JAMMED = GAUSSIAN | {"timing": "triggered"}
#: The lobes of random beams that are tried, as shares of the antennas. The paper's is 1/8.
WIDTHS = (1 / 8, 1 / 4, 3 / 8, 1 / 2)
#: Another kernel of OpenBLAS, and NumPy without its wider instructions.
OLD_PROCESSOR = {
    "OPENBLAS_CORETYPE": "Nehalem",
    "NPY_DISABLE_CPU_FEATURES": " ".join(np._core._multiarray_umath.__cpu_dispatch__),
}
CONDITIONS = {
    "Case 1, QPSK": {"case": 1, "jammer_symbols": "qpsk"},
    "SNR 15 dB": {"snr_db": 15},
    "Slot-aware, -20 dB, `keyed`": {"slot_aware": True, "sjr_db": -20},
    "CDL-A": {"channel": "cdl-a"},
    "CDL-D": {"channel": "cdl-d"},
    "Ray traces": {"channel": "rays"},
    **{f"`{name}`": {"bench": name} for name in KITS},
}
CHECKED = {
    "-5 dB": {},
    "-20 dB": {"sjr_db": -20},
    **{name: CONDITIONS[name] for name in ("CDL-A", "Ray traces", "`stingray-phaser`")},
}


def trials(
    study: Study, count: int, setting: Setting, times: list | None = None
) -> Iterator[Trial]:
    """Keyed only under a slot-aware jammer, since `adaptive` uses any key that it is given."""
    for bench in study.benches(count, JAMMED | setting):
        setup, key = resolve(bench), KEY if bench.experiment.slot_aware else None
        schedule, loop = scheme_named(bench.experiment.probing).begin(setup, key)

        def choose(heard, loop=loop):
            began = time.process_time()
            loop.choose(heard)
            if times is not None:
                times.append(time.process_time() - began)

        scene = draw_scene(setup)
        observation = observe(setup, schedule, scene, choose if loop else None)
        yield Trial(bench, schedule.plan, observation, scene, scene.truth(setup.frame))


def aligned(study: Study, count: int, setting: Setting, lengths: tuple[int, ...]) -> np.ndarray:
    receiver = "keyed" if setting.get("slot_aware") else "robust"
    runs = trials(study, count, setting | {"slots": max(lengths)})
    return np.mean(
        [[trial.aligned(receiver, slots) for slots in lengths] for trial in runs], axis=0
    )


def widths(setting: Setting) -> list[Setting]:
    """Random beams of each width, the jammer's alike."""
    stations = resolve(load_bench(setting.get("bench", "paper"))).stations
    lobes = [
        {f"{role}.lobes": max(1, round(share * it.antennas)) for role, it in stations.items()}
        for share in WIDTHS
    ]
    return [setting | each for each, _ in itertools.groupby(lobes)]


def best_random(study: Study, count: int, setting: Setting, lengths: tuple[int, ...]) -> np.ndarray:
    """The best width for each length, picked on the same trials, which favours random beams."""
    return np.max([aligned(study, count, each, lengths) for each in widths(setting)], axis=0)


def schemes(study: Study) -> None:
    lengths = (5, 8, 10, 20)
    header(f"Aligned, of {study.count(500)}", "beams", *(f"{n} slots" for n in lengths))
    for sjr_db in (-5, -20):
        setting = {"sjr_db": sjr_db}
        random = [aligned(study, 500, each, lengths) for each in widths(setting)]
        row(f"{sjr_db} dB, random, 4 lobes", random[0])
        row(f"{sjr_db} dB, random, best width", np.max(random, axis=0))
        row(
            f"{sjr_db} dB, `adaptive`",
            aligned(study, 500, setting | {"probing": "adaptive"}, lengths),
        )


def conditions(study: Study) -> None:
    lengths = (5, 10, 20)
    title = f"Aligned, of {study.count(100)}: random beams of the best width / `adaptive`"
    header(title, "condition", *(f"{n} slots" for n in lengths))
    for name, setting in study.possible(CONDITIONS).items():
        random = best_random(study, 100, setting, lengths)
        adaptive = aligned(study, 100, setting | {"probing": "adaptive"}, lengths)
        row(name, (f"{a:.2f} / {b:.2f}" for a, b in zip(random, adaptive, strict=True)))


def confidence(study: Study) -> None:
    lengths = (3, 5, 10, 20)
    title = f"{study.count(150)} sweeps after {lengths} slots: mean confidence / right (answers)"
    header(title, "setting", *BANDS)
    for name, setting in study.possible(CHECKED).items():
        answers = np.array(
            [
                (found.confidence, found.cell == trial.truth.cell)
                for trial in trials(study, 150, setting | {"probing": "adaptive", "slots": 20})
                for found in (trial.estimate("robust", slots) for slots in lengths)
                if found.confidence is not None
            ]
        )
        row(name, confidence_bands(answers))


def speed(study: Study) -> None:
    """The scheme, the checks of its answer and the beamformers, in processor time."""
    header("Milliseconds to choose a slot's beams", "bench", "median", "99th percentile")
    settings = {f"`{name}`": {"bench": name} for name in ("paper", "stingray-phaser", "fmcomms5")}
    for name, setting in (settings | {"`paper`, CDL-A": {"channel": "cdl-a"}}).items():
        times: list[float] = []
        list(trials(study, 10, setting | {"probing": "adaptive", "slots": 100}, times))
        row(name, 1e3 * np.percentile(times, [50, 99]), digits=1)


def rounding(study: Study) -> None:
    """Sweeps on samples, in free timing, whose demodulation is in single precision."""
    words = ["--bench", "stingray-phaser", "--probing", "adaptive", "--slots", "20", "--json"]
    words += ["--trials", str(study.count(30)), "--seed", str(study.seed), "--receiver", "paper"]
    digests = []
    for changes in ({}, OLD_PROCESSOR):
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "hil", "sweep", *words, "--out", folder]
            done = subprocess.run(
                command, env=os.environ | changes, capture_output=True, check=True
            )
        digests.append([json.loads(line)["iq_sha256"] for line in done.stdout.splitlines()])
    same = sum(map(str.__eq__, *digests))
    print(f"\n{same} of {len(digests[0])} sweeps of 20 slots are the same with other arithmetic.")


if __name__ == "__main__":
    run_sections(__doc__, (schemes, conditions, confidence, speed, rounding), seed=7000)
