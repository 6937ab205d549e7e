"""`hil.trials` gives the draws of `simulate`, at the scale that the manual states."""

import gc
import os
import pickle
import types
import weakref
from pathlib import Path

import numpy as np
import pytest
from support import small

import hil

KEY = bytes(range(32))
TINY = small(slots=6)


def total_power(plan, observation):
    power = hil.fit_grid(plan, np.mean(abs(observation.values) ** 2, axis=(3, 4)))
    observation.values[:] = 0  # This must not reach the trial.
    return hil.Estimate(power, hil.strongest(power), confidence=power.max() / power.sum())


def pulsed(slot):
    return hil.JammerSignal(beams=slot.rng.normal(size=slot.beam_shape), power=slot.index % 3)


def two_paths(role, rng):
    return hil.Paths([1, 0.5j], [0, 5e-9], *rng.uniform(-50, 50, (2, 2)))


OWN = {"jammer": pulsed, "channel": two_paths}


@pytest.mark.parametrize(
    "job",
    [
        {"grid": {"slots": [3, 6], "no_jammer": [False, True]}, "case": 2, "trial": 5, "seed": 2},
        pytest.param({**OWN, "grid": {"slots": [3, 6]}}, marks=pytest.mark.slow),
        pytest.param({"probing": "adaptive", "slot_aware": True}, marks=pytest.mark.slow),
        pytest.param({"turn_deg": 20, "jammers": 2, "channel": "cdl-a"}, marks=pytest.mark.slow),
    ],
)
def test_every_receiver_and_baseline_answers_as_in_simulate(job):
    names = [total_power, "unaware", "paper", "robust", "keyed", "no-jammer", "exhaustive"]
    job = {**job, "trials": 2, "key": KEY, "workers": 1, "receivers": names}
    rates, kept = hil.simulate(TINY, **job, per_trial=True), list(hil.trials(TINY, **job))
    for rate in rates:
        own = [trial for trial in kept if trial.varied == rate.varied]
        assert tuple(trial.outcome(rate.receiver) for trial in own) == rate.outcomes
        assert [it.number for it in own] == [job.get("trial", 0) + n for n in range(2)]
    assert kept[0].estimate(total_power).confidence == rates[0].outcomes[0].confidence


def test_a_named_function_gets_its_arguments_by_name_and_as_itself():
    def sure(plan, observation, share=0.0):
        return hil.Estimate(np.ones(plan.grid_shape), None, share)

    job = {"trials": 1, "grid": {"mine.share": [0.5]}}
    (trial,) = hil.trials(TINY, receivers={"mine": sure}, **job)
    assert trial.estimate("mine").confidence == trial.estimate(sure).confidence == 0.5
    (trial,) = hil.trials(TINY, receivers={"mine": sure, "other": sure}, **job)
    with pytest.raises(hil.InputError, match="mine and other"):
        trial.estimate(sure)


def test_unaware_gets_conventional_probing_as_in_simulate():
    (trial,), (conventional,) = (hil.trials(TINY, trials=1, gamma_b=it) for it in (1, 0))
    assert not np.allclose(trial.observation.values, conventional.observation.values)
    assert np.allclose(trial.estimate("unaware").power, conventional.estimate("unaware").power)


@pytest.mark.parametrize(
    ("bench", "changes"),
    [
        (TINY, {"case": 1, "sjr_db": -10, "jammer.antennas": 4}),
        (TINY, {"case": 2, "gamma_b": 0.5, "sjr_reference": "ue", "key": KEY}),
        (TINY, {"case": 3, "jammers": 3, "jammer_step_db": 6, "element_ripple": 0.2}),
        (TINY, {"relay_latency_s": 1e-9, "case": 3}),
        (TINY, {"silent_bs": True}),
        (TINY, OWN),
        (TINY, {"probing": "adaptive", "case": 3}),
        ("stingray-phaser", {"slots": 4}),
        ("fmcomms5", {"slots": 4, "phase_noise_deg": 20}),
    ],
)
def test_channels_beams_and_symbols_leave_only_the_noise(bench, changes):
    (trial,) = hil.trials(bench, trials=1, snr_db=100, **changes)
    rest, v = trial.observation.values.copy(), trial.plan.rx_beams
    for who in [("bs", 0), *(("jammer", n) for n in range(changes.get("jammers", 1)))]:
        gains = np.einsum("sbr,itrm,sim->sbit", v.conj(), trial.channel(*who), trial.beams(*who))
        rest -= gains[..., None] * (trial.symbols(*who) * trial.rotation(*who))[:, None]
    assert np.var(rest) / 1e-10 == pytest.approx(1, rel=0.2)
    a, b = map(hil.steering, trial.plan.grid_shape)
    power = abs(np.einsum("nr,itrm,km->itkn", b.conj(), trial.channel("bs"), a)) ** 2
    assert np.allclose(trial.truth_map, power.mean(axis=(0, 1)))
    assert trial.true_cell == hil.strongest(trial.truth_map)


def test_the_channel_has_the_stated_scale_and_its_phase_follows_the_tones():
    (trial,) = hil.trials(TINY, trials=1, channel="los", sjr_db=-20, arrival_deg=30)
    a = hil.steering(8, np.sin(np.radians(trial.bench.channel.departure_deg)) / 2)
    stated = np.outer(hil.steering(8, 0.25), a.conj()) / np.sqrt(trial.plan.chains)
    assert np.allclose(trial.channel("bs"), stated)
    assert np.allclose(trial.channel("jammer"), 10 * stated)
    (relayed,) = hil.trials(trial.bench, trials=1, case=3, relay_latency_s=2e-9)
    delayed = np.exp(-2j * np.pi * relayed.plan.tones_hz * 2e-9)[..., None, None]
    assert np.allclose(relayed.channel("jammer"), 10 * stated * delayed)


def test_nothing_leads_from_a_receivers_input_to_the_truth():
    (trial,) = hil.trials(TINY, trials=1, probing="adaptive", key=KEY)
    found, waiting = {}, [trial.plan, trial.observation]
    while waiting:
        each = waiting.pop()
        if id(each) not in found and not isinstance(each, type | types.ModuleType):
            found[id(each)] = each
            waiting += [*gc.get_referents(each), getattr(each, "base", None)]
    classes = {type(each).__name__ for each in found.values() if "hil." in str(type(each))}
    assert classes == {"Plan", "Frame", "Observation"}
    secrets = [trial.symbols("bs"), trial.symbols("jammer"), trial.beams("jammer")]
    assert not any(np.array_equal(each, it) for each in found.values() for it in secrets)
    assert KEY not in pickle.dumps([trial.plan, trial.observation])


def test_it_keeps_no_trial_and_writes_nothing():
    stream = hil.trials(TINY, trials=1_000_000)
    first = next(stream)
    first.estimate(lambda plan, observation: hil.Estimate(np.ones(plan.grid_shape), None))
    gone, copy = weakref.ref(first.observation), pickle.loads(pickle.dumps(first.observation))
    assert not np.allclose(next(stream).observation.values, copy.values)
    assert np.array_equal(first.observation.values, copy.values)
    del first
    assert gone() is None
    assert not [*Path().iterdir(), *Path(os.environ["XDG_CACHE_HOME"]).rglob("*.jsonl")]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"trials": 0}, "trials"),
        ({"sjr": 3}, "sjr_db"),
        ({"grid": {"s0": [14, 27]}}, "s0"),
        ({"channel": "missing.json"}, "missing.json"),
        ({"receivers": "robst"}, "robust"),
        ({"workers": 2}, "your own process"),
    ],
)
def test_bad_arguments_are_refused_at_the_call(arguments, words):
    with pytest.raises(hil.InputError, match=words):
        hil.trials(TINY, **arguments)


def test_mistakes_on_a_trial_are_named():
    with pytest.warns(UserWarning, match="sjr_db has no effect") as caught:
        (trial,) = hil.trials(TINY, trials=1, no_jammer=True, sjr_db=3)
    assert caught[0].filename == __file__
    for call, words in [
        (lambda: trial.channel("ue"), "'bs' or 'jammer'"),
        (lambda: trial.channel("jammer"), "no jammer"),
        (lambda: trial.symbols("bs", 1), "index"),
        (lambda: trial.estimate("keyed"), "without a key.*`key`"),
        (lambda: trial.estimate(["paper", "robust"]), "one name"),
        (lambda: hil.to_pandas(hil.trials(TINY)), "per_trial=True"),
        (lambda: hil.to_pandas([trial]), "per_trial=True"),
    ]:
        with pytest.raises(hil.InputError, match=words):
            call()
