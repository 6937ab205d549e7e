"""What sweeps gain from measured patterns, and from weighing rivals when the probes are few.

python benchmarks/receiver_patterns.py [patterns] [few] [--scale X] [--seed N]
"""

import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
from receiver_trials import Study, header, paired_gain, row, run_sections

import hil
from hil.receiver.pathfit import rivals

ANGLES_DEG = range(-75, 76, 15)
SWEEP = {"slots": 20, "timing": "triggered"}
BOTH = {"coupling_db": -10, "element_ripple": 0.3}
#: The bench, its antennas, and the numbers of boards and of sweeps on each.
ARRAYS = {
    "`phaser`, ideal antennas": ("phaser", {}, 5, 30),
    "`phaser`, coupling": ("phaser", {"coupling_db": -10}, 5, 30),
    "`phaser`, coupling and ripple": ("phaser", BOTH, 10, 30),
    "`stingray-phaser`, coupling and ripple": ("stingray-phaser", BOTH, 3, 40),
}


def one_angle(bench: hil.Bench) -> hil.Calibration:
    """At broadside, unless a pattern dips so deeply there that its element seems dead."""
    try:
        return hil.calibrate(bench)
    except hil.HilError:
        return hil.calibrate(bench, angles_deg=30)


def outcomes(bench: hil.Bench, count: int) -> list[list[list[bool]]]:
    """[calibration, sweep]: aligned, and within 1 dB. The same channels are swept on samples."""
    with tempfile.TemporaryDirectory() as folder:

        def sweeps(name: str, calibration: hil.Calibration) -> hil.Results:
            calibration.save(path := Path(folder, f"{name}.json"))
            out = Path(folder, name)
            return hil.series(bench, trials=count, out=out, receivers="robust", calibration=path)

        single = sweeps("single", one_angle(bench))
        full = sweeps("full", hil.calibrate(bench, patterns_deg=ANGLES_DEG))
        for run in full:  # Without its calibration, a recording is replayed with ideal patterns.
            with h5py.File(run.recording, "r+") as file:
                del file.attrs["calibration"]
        ideal = [hil.align(run, receivers="robust") for run in full]
    found = ([run.results["robust"] for run in runs] for runs in (single, ideal, full))
    return [[[bool(it.aligned), it.found and it.loss_db <= 1] for it in each] for each in found]


def patterns(study: Study) -> None:
    columns = ("one angle", "mean of the angles", "with patterns", "gain over one angle")
    header("`robust`: aligned / within 1 dB", "arrays", "sweeps", *columns)
    warnings.simplefilter("ignore")
    for name, (kit, antennas, boards, sweeps) in ARRAYS.items():
        each = []
        for seed in range(study.seed, study.seed + boards):
            bench = hil.load_bench(kit, board_seed=seed, seed=seed, **SWEEP, **antennas)
            each.append(outcomes(bench, study.count(sweeps)))
        right = np.concatenate(each, axis=1).astype(float)
        shares = [" / ".join(f"{x:.3f}" for x in it.mean(axis=0)) for it in right]
        row(name, [right.shape[1], *shares, paired_gain(right[2, :, 0], right[0, :, 0])])


def few(study: Study) -> None:
    lone = {f"{role}.{key}": 1 for role in ("bs", "jammer") for key in ("antennas", "lobes")}
    array = lone | {"ue.chains": 1, "ue.lobes": 12}
    settings = {
        "Ideal antennas": array,
        "Ripple of 0.3": array | {"element_ripple": 0.3},
        "Gaussian jammer, -20 dB": array | {"jammer_symbols": "gaussian", "sjr_db": -20},
    }
    columns = ("fitted paths", "rivals", "gain", "confidence", "sure", "misled", "time")
    header("One chain, and one transmit antenna: aligned", "setting", "slots", *columns)
    for name, setting in settings.items():
        for slots in (8, 16, 36):
            figures = []
            for trial in study.trials(500, setting | {"slots": slots}):
                trial.estimate("robust")  # Neither is timed with cold caches.
                began = time.process_time()
                found = trial.estimate("robust")
                between = time.process_time()
                with mock.patch.object(rivals, "FEW_PROBES", 0):
                    before = trial.aligned("robust")
                times = between - began, time.process_time() - between
                stated, power = found.confidence or 0.0, trial.truth.power
                misled = stated >= 0.9 and power[found.cell] < power.max() / 2
                figures.append([before, found.cell == trial.truth.cell, stated, misled, *times])
            before, now, stated, misled, spent, earlier = np.transpose(figures)
            shares = [before.mean(), now.mean(), paired_gain(now, before), stated.mean()]
            counts = [int((stated >= 0.9).sum()), int(misled.sum())]
            row(name, [slots, *shares, *counts, f"{spent.sum() / earlier.sum():.2f}"])


if __name__ == "__main__":
    run_sections(__doc__, (patterns, few), seed=5000)
