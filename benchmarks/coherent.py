"""`coherent` beside `robust`, on the same trials. README.md here has the figures.

python benchmarks/coherent.py [SECTION ...] [--rays FOLDER] [--scale 0.1] [--seed N]

Seeds below 10 were used for tuning. No receiver gets the key unless a row or column says so.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from receiver_confidence import LENGTHS
from receiver_trials import (
    BANDS,
    GAUSSIAN,
    KEY,
    KITS,
    SLOT_AWARE,
    Setting,
    Study,
    Trial,
    confidence_bands,
    header,
    paired_gain,
    row,
    run_sections,
)

import hil
from hil.receiver import registry
from hil.receiver.estimate import Estimate

BOTH = ("robust", "coherent")
STEPPING = GAUSSIAN | {"sjr_db": -10, "jammer_step_db": 4.8}
RIPPLE, COUPLING = {"element_ripple": 0.3}, {"coupling_db": -10}


def weak(study: Study) -> None:
    """Weak links, under the Gaussian jammer in Case 3."""
    phases = _with_slot_phases(study.trials(500, GAUSSIAN | {"snr_db": 10}))
    rows = {f"SNR {x} dB": study.trials(500, GAUSSIAN | {"snr_db": x}) for x in (10, 0)}
    _with_and_without_key(study, rows | {"SNR 10 dB, an unknown phase in each slot": phases})


def rich(study: Study) -> None:
    """A short sweep and rich channels, under the same jammer."""
    settings = {"10 slots": {"slots": 10}, **{f"CDL-{x}": {"channel": f"cdl-{x}"} for x in "AB"}}
    _with_and_without_key(study, {k: study.trials(500, GAUSSIAN | v) for k, v in settings.items()})


def others(study: Study) -> None:
    """The other jammers, benches and impairments."""
    settings = {
        "Defaults": {},
        "Gaussian, Case 3, -30 dB": GAUSSIAN | {"sjr_db": -30},
        "Three jammers, -20 dB": GAUSSIAN | {"jammers": 3, "sjr_db": -20},
        "gamma_J 0": {"gamma_j": 0},
        "gamma_J 0, gamma_B 0.1": {"gamma_j": 0, "gamma_b": 0.1},
        "Step of +4.8 dB, -10 dB": STEPPING,
        "The same, gamma_J 0.5": STEPPING | {"gamma_j": 0.5},
        "Slot-aware, -20 dB, `keyed` and with the key": SLOT_AWARE | {"sjr_db": -20},
        "Relay after 256 ns": {"case": 3, "relay_latency_s": 256e-9},
        "A turn of 5 degrees": {"turn_deg": 5},
        "Coupling of -10 dB": COUPLING,
        "Element ripple of 0.3": RIPPLE,
        "S0 2": {"s0": 2},
        "One chain, Gaussian, Case 3, -20 dB": GAUSSIAN | {"ue.chains": 1, "sjr_db": -20},
        "Phase noise of 10 degrees, SNR 10 dB": {"phase_noise_deg": 10, "snr_db": 10},
        "Free timing, SNR 10 dB": {"timing": "free", "snr_db": 10},
        "Free timing, CDL-B": {"timing": "free", "channel": "cdl-b"},
        **{f"`{x}`": {"bench": x} for x in KITS},
        "Ray traces": {"channel": "rays"},
    }
    _compare(study, 100, study.possible(settings))


def boards(study: Study) -> None:
    """Whole sweeps of 20 slots on samples, on boards with errors that were calibrated."""
    header(f"Within 1 dB, {study.count(40)} sweeps", "timing", "`robust`", "`coherent`", "gain")
    for timing in ("triggered", "free"):
        setting = {"bench": "stingray-phaser", "board_seed": 1, "slots": 20, "timing": timing}
        with tempfile.TemporaryDirectory() as folder:
            calibration = Path(folder, "calibration.json")
            hil.calibrate(**setting, out=calibration)
            runs = study.sweeps(40, setting | {"calibration": calibration}, "robust", "coherent")
            near = [[it.found and it.loss_db <= 1 for it in x.results.values()] for x in runs]
        old, new = np.array(near, float).T
        row(f"`{timing}`", [old.mean(), new.mean(), paired_gain(new, old)])


def confidence(study: Study) -> None:
    """Sweeps of 5 to 100 slots in turn. Of these settings, only the third was used for tuning."""
    settings = {
        "Coupling of -10 dB": COUPLING,
        "Element ripple of 0.3": RIPPLE,
        "`stingray-phaser`, both": {"bench": "stingray-phaser"} | COUPLING | RIPPLE,
        "Three jammers, -20 dB": GAUSSIAN | {"jammers": 3, "sjr_db": -20},
        "Step of +4.8 dB, -10 dB": STEPPING,
        "Phase noise of 10 degrees": {"phase_noise_deg": 10},
        "CDL-C": {"channel": "cdl-c"},
        "CDL-E": {"channel": "cdl-e"},
        "Ray traces": {"channel": "rays"},
    }
    title = f"{study.count(210)} sweeps; the bands are stated / right (sweeps)"
    header(title, "setting", "sure", "misled", *BANDS)
    for name, setting in study.possible(settings).items():
        answers = []
        for trial in study.trials(210, setting):
            observation = trial.first(LENGTHS[trial.bench.trial % len(LENGTHS)])
            found = registry.estimate("coherent", trial.plan, observation)
            if found.confidence is not None and not found.warnings:
                loss = trial.truth.loss_db(found.cell)
                answers.append((found.confidence, loss == 0, loss > 3))
        every = np.array(answers)
        sure = every[every[:, 0] >= 0.9]
        row(name, [len(sure), int(sure[:, 2].sum()), *confidence_bands(every[:, :2])])


def patterns(study: Study) -> None:
    """Triggered sweeps of 20 slots on samples, with element patterns that were measured."""
    title = f"Coupling and ripple, {study.count(30)} sweeps on each of 2 boards"
    header(title, "bench", "`robust`", "`coherent`", "sure", "misled")
    for bench in ("phaser", "stingray-phaser"):
        runs = []
        for board in (1, 2):
            setting = {"bench": bench, "board_seed": board, "slots": 20, "timing": "triggered"}
            setting |= COUPLING | RIPPLE
            with tempfile.TemporaryDirectory() as folder:
                calibration = Path(folder, "calibration.json")
                hil.calibrate(**setting, patterns_deg=range(-75, 76, 15), out=calibration)
                own = replace(study, seed=study.seed + board)
                sweeps = own.sweeps(30, setting | {"calibration": calibration}, *BOTH)
                runs += [[x.results[it] for it in BOTH] for x in sweeps]
        near = np.mean([[it.found and it.loss_db <= 1 for it in x] for x in runs], 0)
        sure = [it.loss_db > 3 for _, it in runs if (it.confidence or 0) >= 0.9]
        row(f"`{bench}`", [*near, len(sure), sum(sure)])


def silence(study: Study) -> None:
    """How often a beam is reported although the base station is silent."""
    header(f"Beams reported in {study.count(200)} sweeps", "setting", "`robust`", "`coherent`")
    for name, setting in {
        "Defaults": {},
        "gamma_J 0, Case 3": {"gamma_j": 0, "case": 3},
        "No jammer": {"no_jammer": True},
        "`planar`, 40 slots": {"bench": "planar", "slots": 40},
    }.items():
        trials = study.trials(200, setting | {"silent_bs": True})
        found = [[_answer(x, it, None).cell is not None for it in BOTH] for x in trials]
        row(name, np.sum(found, 0))


def cost(study: Study) -> None:
    """The CPU time of a whole answer, and the peak memory beyond the observation."""
    header("Median times", "setting", "`robust`, ms", "`coherent`, ms", "ratio", "`coherent`, MB")
    large = {"slots": 10000, "bs.antennas": 256, "ue.antennas": 256}
    for name, (count, setting) in {
        "Defaults": (20, {}),
        "SNR 10 dB": (20, {"snr_db": 10}),
        "Free timing": (20, {"timing": "free"}),
        "CDL-B": (20, {"channel": "cdl-b"}),
        "`planar`": (10, {"bench": "planar"}),
        "1000 slots": (3, {"slots": 1000}),
        "10000 slots, 256 x 256 antennas": (1, large),
    }.items():
        spent = []
        for _, trial in zip(range(count), study.trials(count, setting), strict=False):
            spent.append([_milliseconds(trial, it) for it in BOTH])
        tracemalloc.start()
        registry.estimate("coherent", trial.plan, trial.observation)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        old, new = np.median(spent, 0)
        row(name, [round(old), round(new), new / old, round(megabytes)], digits=1)


def _milliseconds(trial: Trial, receiver: str) -> float:
    began = time.process_time()
    registry.estimate(receiver, trial.plan, trial.observation)
    return 1e3 * (time.process_time() - began)


def _with_and_without_key(study: Study, rows: dict[str, Iterator[Trial]]) -> None:
    title = f"Within 1 dB, {study.count(500)} trials"
    header(title, "setting", "`robust`", "`coherent`", "with the key")
    receivers = ("robust", None), ("coherent", None), ("coherent", KEY)
    for name, trials in rows.items():
        row(name, np.mean([[_loss(x, *each) <= 1 for each in receivers] for x in trials], 0))


def _compare(study: Study, count: int, settings: dict[str, Setting]) -> None:
    title = f"{study.count(count)} trials: aligned / within 1 dB, and the gain in the latter"
    header(title, "setting", "`robust`", "`coherent`", "gain")
    for name, setting in settings.items():
        names, key = (("keyed", "coherent"), KEY) if "slot_aware" in setting else (BOTH, None)
        old, new = np.array(
            [[_loss(x, it, key) for it in names] for x in study.trials(count, setting)]
        ).T
        shares = [f"{(x == 0).mean():.3f} / {(x <= 1).mean():.3f}" for x in (old, new)]
        row(name, [*shares, paired_gain((new <= 1) * 1.0, (old <= 1) * 1.0)])


def _answer(trial: Trial, receiver: str, key: bytes | None) -> Estimate:
    return registry.estimate(receiver, trial.plan, trial.observation, key, cell_only=True)


def _loss(trial: Trial, receiver: str, key: bytes | None) -> float:
    cell = _answer(trial, receiver, key).cell
    return trial.truth.loss_db(cell) if cell else np.inf


def _with_slot_phases(trials: Iterator[Trial]) -> Iterator[Trial]:
    """Without the timing errors that free timing also has."""
    for trial in trials:
        turns = np.random.default_rng([trial.bench.seed, trial.bench.trial]).random(
            trial.plan.slots
        )
        values = trial.observation.values * np.exp(2j * np.pi * turns).reshape(-1, 1, 1, 1, 1)
        yield replace(trial, observation=replace(trial.observation, values=values))


if __name__ == "__main__":
    sections = weak, rich, others, boards, confidence, patterns, silence, cost
    run_sections(__doc__, sections, seed=2026)
