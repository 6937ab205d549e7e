"""Planar arrays beside a line of as many antennas. See `--help`.

Unless a row says otherwise: 100 slots, and a Gaussian jammer in Case 3.
"""

import resource
import subprocess
import sys
import tempfile
import time

import numpy as np
from receiver_trials import (
    BANDS,
    GAUSSIAN,
    Study,
    Trial,
    confidence_bands,
    header,
    row,
    run_sections,
)

import hil
from hil.receiver.detect.jamming import detect_jamming

SEED = 2300
PLANAR = {"bench": "planar", **GAUSSIAN}


def shaped(transmitters: object, ue: object) -> dict[str, object]:
    return {"bs.antennas": transmitters, "jammer.antennas": transmitters, "ue.antennas": ue}


def within_1_db(trial: Trial, cell: tuple[int, int] | None) -> bool:
    return cell is not None and trial.truth.loss_db(cell) <= 1


def rates(study: Study) -> None:
    receivers = ("paper", "robust", "keyed")
    header(f"Within 1 dB, {study.count(500)} trials", "setting", *receivers)
    for sjr in (-5, -20):
        scores = [
            [within_1_db(it, it.estimate(name).cell) for name in receivers]
            for it in study.trials(500, {**PLANAR, "sjr_db": sjr})
        ]
        row(f"{sjr} dB", np.mean(scores, axis=0))


def others(study: Study) -> None:
    settings = {
        "20 slots": {"slots": 20},
        "SNR 10 dB": {"snr_db": 10},
        "CDL-A": {"channel": "cdl-a"},
        "CDL-B": {"channel": "cdl-b"},
        "Coupling of -15 dB": {"coupling_db": -15},
        "Ripple of 0.3": {"element_ripple": 0.3},
        "A line of 32 at the UE": shaped((4, 8), 32),
        "8 x 8": shaped((8, 8), (8, 8)),
    }
    header(f"`robust`, {study.count(100)} trials", "setting", "within 1 dB", "sure", "misled")
    answers = []
    for name, setting in settings.items():
        within, sure, misled = [], 0, 0
        for it in study.trials(100, {**PLANAR, **setting}):
            found = it.estimate("robust")
            within.append(within_1_db(it, found.cell))
            if found.cell and found.confidence is not None:
                answers.append((found.confidence, found.cell == it.truth.cell))
                sure += found.confidence >= 0.9
                misled += found.confidence >= 0.9 and it.truth.loss_db(found.cell) > 3
        row(name, [float(np.mean(within)), sure, misled], 2)
    header("Mean confidence / share right (answers)", "receiver", *BANDS)
    row("robust", confidence_bands(np.array(answers)))


def jammer(study: Study) -> None:
    """Its direction on one path, and the links against it."""
    count = study.count(100)
    header(
        f"40 slots at -20 dB in Case 2, {count} trials",
        *("bench", "direction given", "median error (deg)", "plain", "nulling", "limit"),
    )
    common = {"slots": 40, "sjr_db": -20, "case": 2, "jammer_symbols": "gaussian"}
    for bench in ("paper", "planar"):
        errors = []
        for it in study.trials(100, {"bench": bench, **common, "path_powers_db": [0]}):
            found = detect_jamming(it.plan, it.observation)
            if found.aoa_deg is not None:
                ue, sine = it.plan.rx_array, it.scene.links["jammer"].sines[0]
                seen = ue.sine(ue.position(found.aoa_deg, found.aoa_elevation_deg or 0))
                errors.append(np.degrees(abs(seen - sine)))
        (link,) = hil.simulate(
            bench, trials=count, receivers="robust", data_slots=10, aimed_jammer=True,
            seed=study.seed, workers=1, **common,
        )  # fmt: skip
        figures = link.rate_plain, link.rate_nulling, link.rate_limit
        row(bench, [len(errors) / count, float(np.median(errors)), *figures], 2)


def cost(study: Study) -> None:
    receivers = ("paper", "robust")
    header("CPU time of an answer, over that on 32 in a line", "arrays", *receivers)
    shapes = {"32": 32, "4 x 8": (4, 8), "8 x 8": (8, 8)}
    sweeps = (study.trials(30, {**PLANAR, **shaped(it, it)}) for it in shapes.values())
    spent = [
        [[_seconds(it, name) for name in receivers] for it in together]
        for together in zip(*sweeps, strict=True)
    ]
    times = np.mean(spent[1:], axis=0)  # The first answers also load the code.
    for name, ratios in zip(shapes, times / times[0], strict=True):
        row(name, ratios, 2)


def _seconds(trial: Trial, receiver: str) -> float:
    began = time.process_time()
    trial.estimate(receiver)
    return time.process_time() - began


def memory(study: Study) -> None:
    header("Peak memory of the largest process of a sweep with data slots", "arrays", "MB")
    for shape in ("4x8", "8x8"):  # In rising order, as the peak is that of all children so far.
        command = [sys.executable, "-m", "hil", "sweep", "--bench", "planar", "--data-slots", "10"]
        command += [f"--set={key}={value}" for key, value in shaped(shape, shape).items()]
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run([*command, "--out", folder], check=True, capture_output=True)
        row(shape, [resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1024])


if __name__ == "__main__":
    run_sections(__doc__, [rates, others, jammer, cost, memory], SEED)
