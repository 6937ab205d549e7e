"""The receivers under each jammer and channel. README.md here has the figures.

python benchmarks/receivers.py [SECTION ...] [--rays FOLDER] [--scale 0.1] [--seed N]

Seeds below 1000 were used for tuning. Rows on ray traces need a folder of NIST Q-D output.
"""

import math

import numpy as np
from msgspec.structs import replace
from receiver_attacks import cost, families, relays, samples, steps, turns
from receiver_confidence import confidence, stopping, weights
from receiver_trials import (
    GAUSSIAN,
    KEY,
    KITS,
    SLOT_AWARE,
    Study,
    header,
    paired_gain,
    row,
    run_sections,
)

from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.receiver.detect.jamming import detect_jamming
from hil.receiver.observation import Observation
from hil.sim.subcarriers import observe

QUIET = {"no_jammer": True}
#: Arrays that look at a cell's centre hear nothing in most slots.
FEW = {"channel": "los", "slots": 30, "sjr_db": -20}


def strong(study: Study) -> None:
    """The Gaussian jammer in Case 3, and a short sweep."""
    header(f"Aligned, {study.count(2000)} trials", "setting", "`paper`", "`robust`")
    settings = {
        f"Gaussian jammer, Case 3, {x} dB": GAUSSIAN | {"sjr_db": x} for x in (-5, -20, -30)
    }
    for name, setting in (settings | {"Defaults, 50 slots": {"slots": 50}}).items():
        row(name, _aligned(study, 2000, setting, ("paper", "robust")))


def keyed(study: Study) -> None:
    """The slot-aware jammer in Case 3."""
    header("Aligned", "SJR, dB", "trials", "`paper`", "`keyed`")
    for sjr, count in {-5: 2000, -10: 400, -20: 400, -30: 400}.items():
        rates = _aligned(study, count, SLOT_AWARE | {"sjr_db": sjr}, ("paper", "keyed"))
        row(sjr, [study.count(count), *rates])


def conditions(study: Study) -> None:
    """`robust` against `paper` on common draws."""
    settings = {
        "No jammer": QUIET,
        **{f"Case {x}": {"case": x} for x in (1, 2, 3)},
        **{f"SNR {x} dB": {"snr_db": x} for x in (10, 20, 40)},
        **{f"gamma_B {x}": {"gamma_b": x} for x in (0.1, 0.02)},
        "gamma_J 0": {"gamma_j": 0},
        **{f"S0 {x}": {"s0": x} for x in (2, 26)},
        **{f"{x} slots": {"slots": x} for x in (10, 20)},
        "One chain": {"ue.chains": 1},
        "One chain, Gaussian, Case 3, -20 dB": GAUSSIAN | {"ue.chains": 1, "sjr_db": -20},
        **{f"`{x}`": {"bench": x} for x in KITS},
        **{f"`{x}`, no jammer": QUIET | {"bench": x} for x in KITS},
        **{f"CDL-{x}": {"channel": f"cdl-{x.lower()}"} for x in "ABCDE"},
        "Ray traces": {"channel": "rays"},
    }
    title = f"Aligned, {study.count(300)} trials; the gain with its standard error"
    header(title, "setting", "`paper`", "`robust`", "gain")
    for name, setting in study.possible(settings).items():
        trials = study.trials(300, setting)
        both = np.array([(x.aligned("paper"), x.aligned("robust")) for x in trials], float)
        row(name, [*both.mean(0), paired_gain(both[:, 1], both[:, 0])])


def angles(study: Study) -> None:
    """The arrival angle against the nearest true path."""
    header(f"Error in degrees, {study.count(200)} trials", "setting", "median", "90th percentile")
    for name, setting in {"Defaults": {}, "Gaussian, -30 dB": GAUSSIAN | {"sjr_db": -30}}.items():
        errors = []
        for trial in study.trials(200, setting):
            fine = trial.estimate("robust").fine_deg
            vectors = trial.scene.links["bs"].arrivals
            sines = np.angle(vectors[:, 0] / vectors[:, 1]) / (2 * np.pi * trial.plan.rx_spacing)
            errors.append(np.abs(np.degrees(np.arcsin(sines)) - fine[1]).min() if fine else 180)
        row(name, np.percentile(errors, [50, 90]))


def silence(study: Study) -> None:
    """How often a beam is reported although the base station is silent."""
    settings = {
        "No jammer": QUIET,
        "Defaults": {},
        "Gaussian, Case 3, -30 dB": GAUSSIAN | {"sjr_db": -30},
        "gamma_J 0": {"gamma_j": 0},
        "5 slots": {"slots": 5},
        "`stingray-phaser`": {"bench": "stingray-phaser"},
        "gamma_J 0, gamma_B 0.1": {"gamma_j": 0, "gamma_b": 0.1},
        "Slot-aware": SLOT_AWARE,
    }
    names = ("unaware", "paper", "robust", "keyed")
    header(f"Beams reported in {study.count(300)} sweeps", "setting", *(f"`{x}`" for x in names))
    for name, setting in settings.items():
        trials = study.trials(300, setting | {"silent_bs": True})
        row(name, np.sum([[x.estimate(r).cell is not None for r in names] for x in trials], 0))


def jamming(study: Study) -> None:
    """Detection, and the JNR against that of the jammer's own noiseless signal."""
    settings = {
        "No jammer": QUIET,
        "No jammer, 2 slots": QUIET | {"slots": 2},
        "No jammer, ray traces": QUIET | {"channel": "rays"},
        "Defaults": {},
        "SJR +5 dB": {"sjr_db": 5},
        "Gaussian, Case 3, -30 dB": GAUSSIAN | {"sjr_db": -30},
        "gamma_J 0": {"gamma_j": 0},
        "gamma_J 0, gamma_B 0.1": {"gamma_j": 0, "gamma_b": 0.1},
        "Slot-aware": SLOT_AWARE,
        "Slot-aware, -20 dB": SLOT_AWARE | {"sjr_db": -20},
        "Step of +100 dB": {"jammer_step_db": 100},
        "Line of sight, 30 slots, -20 dB": FEW,
        "The same, gamma_J 0": FEW | {"gamma_j": 0},
        "The same, slot-aware": FEW | {"slot_aware": True},
        "2 slots, -20 dB": {"slots": 2, "sjr_db": -20},
    }
    columns = ("detected", "at 0.7 of the noise", "with the key", "median JNR, dB")
    columns += ("median abs. error, dB", "direction given", "within a cell")
    header(f"{study.count(300)} sweeps", "setting", *columns)
    for name, setting in study.possible(settings).items():
        found, levels, directions = [], [], []
        for trial in study.trials(300, setting):
            both = [detect_jamming(trial.plan, trial.observation, key) for key in (None, KEY)]
            low = Observation(trial.observation.values, 0.7 * trial.observation.noise_power)
            found.append([x.detected for x in (both[0], detect_jamming(trial.plan, low), both[1])])
            if both[1].aoa_deg is not None and "no_jammer" not in setting:
                off = math.sin(math.radians(both[1].aoa_deg)) - trial.scene.links["jammer"].sines
                directions.append(abs((off + 1) % 2 - 1).min() < 2 / trial.plan.grid_shape[1])
            if both[1].jnr_db is not None and "no_jammer" not in setting:
                alone = replace(trial.bench.experiment, silent_bs=True, snr_db=300)
                bench = replace(trial.bench, experiment=alone)
                values = observe(resolve(bench), make_schedule(resolve(bench)), trial.scene).values
                true = 10 * math.log10(np.mean(abs(values) ** 2) / trial.observation.noise_power)
                levels.append((true, abs(both[1].jnr_db - true)))
        medians = [f"{x:.2f}" for x in np.median(levels, 0)] if levels else ["", ""]
        row(name, [*np.mean(found, 0), *medians, len(directions), sum(directions)])


def waveform(study: Study) -> None:
    """Sweeps of 12-bit samples on `stingray-phaser`, with a Gaussian jammer in Case 3."""
    settings = {
        f"`{timing}`, {sjr} dB": {"timing": timing, "sjr_db": sjr}
        for timing, levels in {"free": (-10, -30, -40, -50), "triggered": (-40, -50, -60)}.items()
        for sjr in levels
    }
    settings["`free`, -30 dB, linewidth 200 Hz"] = {
        "timing": "free",
        "sjr_db": -30,
        "oscillators.linewidth_hz": 200,
    }
    columns = ("`paper` right", "`robust` right", "no beam", "over 3 dB off at confidence 0.9")
    header(f"{study.count(30)} sweeps of 50 slots", "timing, SJR", *columns)
    for name, setting in settings.items():
        # Below -40 dB the jammer is at full gain, so the base station goes down. The SNR stays.
        changes = GAUSSIAN | setting | {"bs.gain_db": min(-40, setting["sjr_db"]), "slots": 50}
        counts = np.zeros(4, int)
        for run in study.sweeps(30, changes | {"bench": "stingray-phaser"}, "paper", "robust"):
            paper, robust = run.results["paper"], run.results["robust"]
            misled = (robust.confidence or 0) >= 0.9 and robust.loss_db > 3
            counts += [bool(paper.aligned), bool(robust.aligned), not robust.found, misled]
        row(name, counts)


def _aligned(study: Study, count: int, setting: dict, names: tuple[str, ...]) -> np.ndarray:
    return np.mean([[x.aligned(name) for name in names] for x in study.trials(count, setting)], 0)


if __name__ == "__main__":
    tables = (strong, conditions, angles, keyed, confidence, stopping, silence, jamming, waveform)
    tables += (steps, relays, turns, families, samples, cost)
    run_sections(__doc__, tables, seed=5000, only_if_named=[weights])
