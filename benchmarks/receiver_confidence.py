"""The sections of receivers.py that fit and check the confidence."""

import numpy as np
from receiver_trials import (
    BANDS,
    GAUSSIAN,
    KEY,
    SLOT_AWARE,
    Study,
    Trial,
    confidence_bands,
    header,
    row,
)

from hil.receiver.detect.base_station import detected_in_subspaces
from hil.receiver.key_check import secret_symbols
from hil.receiver.pathfit.cells import cell_posterior
from hil.receiver.pathfit.confidence import features
from hil.receiver.pathfit.dictionary import sweep_dictionary
from hil.receiver.pathfit.eigenbeams import eigenbeams
from hil.receiver.pathfit.pursuit import fit_paths
from hil.receiver.pathfit.subspaces import keyed_subspaces, public_subspaces, subslots

STRONG = GAUSSIAN | {"sjr_db": -20}
LENGTHS = (5, 10, 15, 20, 30, 50, 100)
#: Trials of each length, setting.
TRAINING = [
    (133, {}),
    (66, STRONG | {"sjr_db": -30}),
    (66, SLOT_AWARE),
    (33, {"snr_db": 10}),
    (33, {"snr_db": 20}),
    (26, {"gamma_b": 0.1}),
    (33, {"ue.chains": 1}),
    (40, {"bench": "phaser"}),
    (66, {"bench": "stingray-phaser"}),
    (20, {"bench": "fmcomms5"}),
    (26, {"bench": "adrv9009"}),
    (26, {"channel": "cdl-a"}),
    (13, {"channel": "cdl-b"}),
    (13, {"channel": "cdl-d"}),
    (20, {"bench": "stingray-phaser", "channel": "cdl-b"}),
    (40, {"channel": "rays"}),
]
CHECKED = {
    "Defaults": ("robust", {}),
    "Gaussian, Case 3, -20 dB": ("robust", STRONG),
    "Slot-aware, `keyed`": ("keyed", SLOT_AWARE),
    "`stingray-phaser`": ("robust", {"bench": "stingray-phaser"}),
    "CDL-C": ("robust", {"channel": "cdl-c"}),
    "Ray traces": ("robust", {"channel": "rays"}),
}


def weights(study: Study) -> None:
    """The weights of the confidence, by logistic regression. They come from seed 100."""
    examples = []
    for number, (count, setting) in enumerate(TRAINING):
        for index, slots in enumerate((3, *LENGTHS[1:])):
            own = Study(study.seed + 10 * number + index, study.scale, study.rays)
            if own.possible({"": setting}):
                trials = own.trials(count, setting | {"slots": slots})
                examples += filter(None, map(_example, trials))
    x, y = (np.array(column) for column in zip(*examples, strict=True))
    fitted = np.zeros(x.shape[1])
    for _ in range(20):
        p = 1 / (1 + np.exp(-x @ fitted))
        curvature = (x.T * (p * (1 - p))) @ x + 0.01 * np.eye(len(fitted))
        fitted += np.linalg.solve(curvature, x.T @ (y - p) - 0.01 * fitted)
    print(f"{len(y)} sweeps: WEIGHTS = {fitted.round(2).tolist()}")


def _example(trial: Trial) -> tuple[np.ndarray, bool] | None:
    plan, observation = trial.plan, trial.observation
    first, second = subslots(plan, observation)
    if trial.bench.experiment.slot_aware:
        subspaces = keyed_subspaces(plan, second, secret_symbols(plan, KEY))
    else:
        subspaces = public_subspaces(plan, first, second)
    beams = eigenbeams(subspaces, observation.noise_power)
    if not detected_in_subspaces(plan, beams):
        return None
    fit = fit_paths(beams, sweep_dictionary(plan, beams.rotation), plan.rx_array)
    if not len(fit.power):
        return None
    best = cell_posterior(fit)
    return features(plan, fit, best), best.cell == trial.truth.cell


def confidence(study: Study) -> None:
    """Stated confidence against the share of right answers."""
    title = f"{study.count(700)} sweeps of {LENGTHS} slots in turn: stated / right (sweeps)"
    header(title, "setting", *BANDS)
    for name, (receiver, setting) in _checked(study):
        answers = []
        for trial in study.trials(700, setting):
            found = trial.estimate(receiver, LENGTHS[trial.bench.trial % len(LENGTHS)])
            if found.confidence is not None:
                answers.append((found.confidence, found.cell == trial.truth.cell))
        row(name, confidence_bands(np.array(answers)))


def stopping(study: Study) -> None:
    """End a sweep of 100 slots at the first multiple of 5 at which the confidence reaches X."""
    levels = (0.9, 0.99)
    columns = [f"{what} at {x}" for x in levels for what in ("reached", "right", "slots saved")]
    header(f"{study.count(300)} sweeps; right: of those that reached X", "setting", *columns)
    stepping = (
        "Step of +4.8 dB, -10 dB",
        ("robust", STRONG | {"sjr_db": -10, "jammer_step_db": 4.8}),
    )
    for name, (receiver, setting) in [*_checked(study)[:4], stepping]:
        stops = {level: [] for level in levels}
        for trial in study.trials(300, setting):
            waiting = list(levels)
            for slots in range(5, 101, 5):
                found = trial.estimate(receiver, slots)
                while waiting and (found.confidence or 0) >= waiting[0]:
                    stops[waiting.pop(0)].append((found.cell == trial.truth.cell, 100 - slots))
                if not waiting:
                    break
        cells = []
        for ended in stops.values():
            right, saved = np.sum(ended, axis=0) if ended else (np.nan, 0)
            count = study.count(300)
            cells += [len(ended) / count, right / max(len(ended), 1), round(saved / count)]
        row(name, cells)


def _checked(study: Study) -> list:
    return [(name, case) for name, case in CHECKED.items() if study.possible({name: case[1]})]
