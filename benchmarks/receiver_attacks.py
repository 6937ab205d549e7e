"""The sections of receivers.py on jammers and impairments beyond the receivers' model."""

import time

import numpy as np
from receiver_confidence import LENGTHS
from receiver_trials import GAUSSIAN, KITS, Study, Trial, header, row

from hil.receiver.detect.base_station import detected_in_subslots
from hil.receiver.detect.jammer import imitated
from hil.receiver.estimate import Estimate
from hil.receiver.pathfit import pursuit
from hil.receiver.pathfit.cells import cell_posterior
from hil.receiver.pathfit.confidence import features
from hil.receiver.pathfit.decision import choose_beam
from hil.receiver.pathfit.dictionary import sweep_dictionary
from hil.receiver.pathfit.eigenbeams import eigenbeams
from hil.receiver.pathfit.subspaces import public_subspaces, subslots
from hil.recording.truth import Truth

STRONG = GAUSSIAN | {"sjr_db": -10}
COLUMNS = ("aligned", "warned", "sure", "misled")


def _score(found: Estimate, truth: Truth) -> tuple[bool, ...]:
    """Sure: unwarned, at a confidence of 0.9 or more. Misled: sure, and over 3 dB off."""
    sure = (found.confidence or 0) >= 0.9 and not found.warnings
    misled = sure and truth.loss_db(found.cell) > 3
    return found.cell == truth.cell, bool(found.warnings), sure, misled


def _row(name: str, scores: list[tuple[bool, ...]]) -> None:
    aligned, warned, sure, misled = np.sum(scores, axis=0)
    row(name, [aligned / len(scores), warned / len(scores), sure, misled])


def _table(study: Study, count: int, settings: dict[str, dict], receiver: str = "robust") -> None:
    header(f"`{receiver}`, {study.count(count)} sweeps", "setting", *COLUMNS)
    for name, setting in settings.items():
        _row(name, [_score(x.estimate(receiver), x.truth) for x in study.trials(count, setting)])


def steps(study: Study) -> None:
    """A jammer whose power steps at the split, at -10 dB in Case 3."""
    settings = {f"{x:+g} dB": {"jammer_step_db": x} for x in (-100, -4.8, -1, 1, 2, 4.8, 100)}
    settings |= {
        "+0.5 dB, QPSK": {"jammer_step_db": 0.5, "jammer_symbols": "qpsk"},
        "+1 dB, QPSK": {"jammer_step_db": 1, "jammer_symbols": "qpsk"},
        "Varying by 10 dB": {"jammer_step_spread_db": 10},
        "+4.8 dB, three jammers": {"jammer_step_db": 4.8, "jammers": 3},
        "+4.8 dB, gamma_J 0.5": {"jammer_step_db": 4.8, "gamma_j": 0.5},
        "-100 dB, gamma_J 0": {"jammer_step_db": -100, "gamma_j": 0},
        "+4.8 dB, slot-aware": {"jammer_step_db": 4.8, "slot_aware": True},
    }
    _table(study, 200, {name: STRONG | setting for name, setting in settings.items()})


def relays(study: Study) -> None:
    """A relay at -5 dB, against its latency. The prefix lasts 128 ns."""
    settings = {f"{x} ns": {"case": 3, "relay_latency_s": x * 1e-9} for x in (50, 180, 256, 1000)}
    for receiver in ("robust", "keyed"):
        _table(study, 150, settings, receiver)


def turns(study: Study) -> None:
    """A UE that turns."""
    cases = ((2, 100), (5, 100), (20, 100), (5, 30))
    _table(study, 200, {f"{x} degrees, {n} slots": {"turn_deg": x, "slots": n} for x, n in cases})


def families(study: Study) -> None:
    """Sweeps of 5 to 100 slots. The confidence was fitted to none of the first seven families."""
    settings = {
        "Coupling of -10 dB": {"coupling_db": -10},
        "Element ripple of 0.3": {"element_ripple": 0.3},
        "`stingray-phaser`, both": {"bench": "stingray-phaser", "coupling_db": -10}
        | {"element_ripple": 0.3},
        "Three jammers, -20 dB": GAUSSIAN | {"jammers": 3, "sjr_db": -20},
        "Step of +4.8 dB, -10 dB": STRONG | {"jammer_step_db": 4.8},
        "CDL-C": {"channel": "cdl-c"},
        "CDL-E": {"channel": "cdl-e"},
        "Defaults": {},
        "Ray traces": {"channel": "rays"},
        **{f"`{x}`": {"bench": x} for x in KITS},
    }
    header(f"`robust`, {study.count(70) * len(LENGTHS)} sweeps", "setting", *COLUMNS)
    for name, setting in study.possible(settings).items():
        scores = []
        for slots in LENGTHS:
            own = Study(study.seed + slots, study.scale, study.rays)
            trials = own.trials(70, setting | {"slots": slots})
            scores += [_score(x.estimate("robust"), x.truth) for x in trials]
        _row(name, scores)


def samples(study: Study) -> None:
    """Whole sweeps of 30 slots on `stingray-phaser`, in free timing unless a step needs more."""
    settings = {
        "Clean": {},
        "`fmcomms5`, clean": {"bench": "fmcomms5"},
        "I/Q imbalance of 1 dB and 10 degrees": STRONG | {"iq_gain_db": 1, "iq_phase_deg": 10},
        "Compression": STRONG | {"pa_backoff_db": 3, "lna_backoff_db": -15},
        "Step of +4.8 dB": STRONG | {"jammer_step_db": 4.8, "timing": "triggered"},
        "Relay after 3 us": {"case": 3, "relay_latency_s": 3e-6},
    }
    header(f"`robust`, {study.count(60)} sweeps", "setting", *COLUMNS)
    for name, setting in settings.items():
        runs = study.sweeps(60, {"bench": "stingray-phaser", "slots": 30} | setting, "robust")
        _row(name, [_score(run.estimates["robust"], run.true_map) for run in runs])


def cost(study: Study) -> None:
    """The CPU time of `robust` over that of its fit without the checks."""
    header(f"{study.count(30)} sweeps", "setting", "ratio")
    settings = {
        "Defaults": {},
        "Gaussian, -10 dB": STRONG,
        "A step": STRONG | {"jammer_step_db": 5},
    }
    for name, setting in settings.items():
        spent = np.zeros(2)
        for trial in study.trials(30, setting):
            checked = min(_seconds(Trial.estimate, trial, "robust") for _ in range(2))
            spent += checked, min(_seconds(_unchecked, trial) for _ in range(2))
        row(name, [spent[0] / spent[1]], digits=2)


def _unchecked(trial: Trial) -> None:
    plan, noise = trial.plan, trial.observation.noise_power
    first, second = subslots(plan, trial.observation)
    beams = eigenbeams(public_subspaces(plan, first, second), noise)
    if detected_in_subslots(plan, first, second, beams):
        fit = pursuit.fit_paths(beams, sweep_dictionary(plan, beams.rotation))
        choose_beam(plan, fit, best := cell_posterior(fit))
        features(plan, fit, best)
        imitated(plan.gamma_b, first, second, noise)


def _seconds(function, *arguments) -> float:
    began = time.process_time()
    function(*arguments)
    return time.process_time() - began
