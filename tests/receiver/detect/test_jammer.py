"""Jammer detection."""

from dataclasses import replace

import numpy as np
import pytest
from receiver_cases import KEY, case, cases
from support import small

import hil
from hil.config.load import load_bench
from hil.phy.setup import resolve
from hil.receiver import registry
from hil.receiver.detect.jamming import Jamming, detect_jamming
from hil.receiver.observation import Observation
from hil.report.formatting import jamming
from hil.report.html.recording import recording_report
from hil.sim.scene import draw_scene

#: The settings that a sweep has with a jammer and without.
SHARED = {"bench", "trial", "slots", "gamma_b"}


@pytest.mark.parametrize(
    "setting",
    [
        {},
        {"gamma_j": 0},
        {"gamma_j": 0, "gamma_b": 0.5},
        {"gamma_j": 0.5},
        {"slot_aware": True},
        {"jammer_step_db": 100},
        {"jammer_step_db": -5},
        {"jammers": 3},
    ],
)
def test_strength_is_that_of_the_jammer_alone(setting):
    for trial in range(4):
        plan, observation, _ = case(sjr_db=-20, trial=trial, **setting)
        alone = case(sjr_db=-20, trial=trial, silent_bs=True, snr_db=300, **setting).observation
        true = 10 * np.log10(np.mean(abs(alone.values) ** 2) / observation.noise_power)
        found = detect_jamming(plan, observation, KEY)
        assert found.jnr_db == pytest.approx(true, abs=0.5)
        assert found.slot_aware == ("slot_aware" in setting)


def test_leakage_into_the_measured_noise_does_not_lower_the_strength():
    plan, observation, _ = case(bench="stingray-phaser", sjr_db=-30)
    leaky = Observation(observation.values, 100 * observation.noise_power)
    expected = detect_jamming(plan, observation).jnr_db
    assert detect_jamming(plan, leaky).jnr_db == pytest.approx(expected, abs=0.5)


def test_without_the_key_an_imitator_shows_as_a_second_direction():
    plan, observation, _ = case(bench="fmcomms5", timing="triggered", slot_aware=True)
    assert detect_jamming(plan, observation) == Jamming(True, None, True, "imitation")


@pytest.mark.parametrize("key", [None, KEY])
@pytest.mark.parametrize(
    "setting",
    [{}, {"slots": 1}, {"gamma_b": 0.3}, {"s0": 26}, {"s0": 2}, {"bench": "fmcomms5", "slots": 30}],
)
def test_an_imperfect_base_station_is_no_jammer(setting, key):
    rng = np.random.default_rng(0)
    for plan, observation, _ in cases(6, no_jammer=True, snr_db=60, **setting):
        values = observation.values
        # Phase noise and drift that each leak -25 dB, and noise measured a tenth low.
        phase = 10 ** (-25 / 20) * rng.normal(size=(len(values), 1, 1, 1, 28))
        phase += np.arange(28) * 10 ** (-25 / 20) * 12**0.5 / max(plan.frame.s0, 28 - plan.frame.s0)
        rough = Observation(values * np.exp(1j * phase), 0.9 * observation.noise_power)
        assert detect_jamming(plan, rough, key) == Jamming(False)


@pytest.mark.parametrize("setting", [{}, {"ue.chains": 1}, {"s0": 2}, {"bench": "fmcomms5"}])
@pytest.mark.parametrize("factor", [0.2, 0.7])
def test_noise_that_is_measured_too_low_is_no_jammer_and_no_beam(setting, factor):
    for silent in (False, True):
        for plan, heard, _ in cases(3, no_jammer=True, silent_bs=silent, slots=40, **setting):
            low = Observation(heard.values, factor * heard.noise_power)
            assert detect_jamming(plan, low, KEY) == Jamming(False)
            assert not silent or registry.estimate("unaware", plan, low).cell is None


@pytest.mark.parametrize("factor", [0.7, 100])
def test_a_jammer_is_found_whatever_the_noise_estimate(factor):
    for plan, heard, _ in cases(4):
        assert detect_jamming(plan, Observation(heard.values, factor * heard.noise_power)).detected


@pytest.mark.parametrize(
    ("kind", "setting"),
    [
        ("random", {}),
        ("copy", {"gamma_j": 0}),
        ("mixed", {"gamma_j": 0.5}),
        ("power_step", {"jammer_step_db": 100}),
        ("power_step", {"jammer_step_spread_db": 10}),
        ("imitation", {"slot_aware": True}),
        ("relay", {"relay_latency_s": 1e-6}),
    ],
)
def test_the_kind_and_the_direction_are_reported(kind, setting):
    sweep = case(case=3, sjr_db=-10, channel="los", arrival_deg=-23, **setting)
    found = detect_jamming(sweep.plan, sweep.observation, KEY)
    assert (found.kind, found.several) == (kind, False)
    assert found.aoa_deg == pytest.approx(-23, abs=1)


def test_the_direction_is_the_jammers_and_not_the_base_stations():
    setting = {"sjr_db": -10, "path_powers_db": [0]}
    told = 0
    for trial in range(6):
        plan, observation, _ = case(trial=trial, **setting)
        link = draw_scene(resolve(load_bench(seed=7, trial=trial, **setting))).links["jammer"]
        if (angle := detect_jamming(plan, observation).aoa_deg) is not None:
            told += 1
            assert abs((np.sin(np.radians(angle)) - link.sines[0] + 1) % 2 - 1) < 0.02
    assert told >= 4


def test_several_jammers_are_told_from_one():
    plan, observation, _ = case(jammers=3, sjr_db=-20)
    assert detect_jamming(plan, observation).several


@pytest.mark.slow
def test_text_page_and_json_name_the_kind_and_the_direction():
    run = hil.sweep(slots=30, sjr_db=-10, jammer_step_db=6, case=2, channel="los", arrival_deg=20)
    reported = run.to_json()["jammer"]
    assert (reported["kind"], reported["aoa_deg"]) == ("power_step", pytest.approx(20, abs=1))
    with hil.open_recording(run.recording) as recording:
        page = recording_report(recording).html.decode()
    words = (
        f"steps between the subslots. Its strongest path arrives from +{reported['aoa_deg']} deg"
    )
    assert words in jamming(run) and words in page
    assert hil.align(run.recording).jammer == run.jammer
    assert "which can mislead unaware and paper" in " ".join(run.warnings)


def jammed_in_one_slot(trial, **setting):
    """A sweep whose jammer is heard only in its loudest slot, and that jammer's JNR in dB."""
    setting |= {"trial": trial, "slots": 40, "sjr_db": -20}
    plan, heard, _ = case(no_jammer=True, **{k: setting[k] for k in setting.keys() & SHARED})
    alone = case(silent_bs=True, snr_db=300, **setting).observation.values
    alone[np.arange(40) != np.mean(abs(alone) ** 2, axis=(1, 2, 3, 4)).argmax()] = 0
    jnr_db = 10 * np.log10(np.mean(abs(alone) ** 2) / heard.noise_power)
    return plan, Observation(heard.values + alone, heard.noise_power), jnr_db


@pytest.mark.parametrize(
    ("kind", "setting"),
    [
        ("random", {}),
        ("random", {"bench": "stingray-phaser", "case": 3, "jammer_symbols": "gaussian"}),
        ("random", {"bench": "fmcomms5", "case": 2}),
        ("copy", {"gamma_j": 0, "gamma_b": 0.5}),
        ("mixed", {"gamma_j": 0.5}),
        ("power_step", {"jammer_step_db": 100}),
        ("imitation", {"slot_aware": True}),
    ],
)
def test_one_loud_slot_shows_a_jammer(kind, setting):
    for trial in range(3):
        plan, observation, jnr_db = jammed_in_one_slot(trial, **setting)
        found = detect_jamming(plan, observation, KEY)
        assert (found.kind, found.jnr_db) == (kind, pytest.approx(jnr_db, abs=1))


@pytest.mark.parametrize(
    "setting",
    [{}, {"timing": "free"}, {"inject_jammer": True}],
    ids=["triggered", "free", "injected"],
)
def test_a_jammer_in_a_few_slots_of_samples_is_detected(setting):
    bench = small(channel="los", sjr_db=-20, slots=8, **setting)
    assert hil.sweep(bench, receivers=["paper"]).jammer.kind == "random"


@pytest.mark.parametrize("fault", ["turns", "click", "clips", "torn"])
def test_a_fault_in_one_slot_is_no_jammer(fault):
    rng = np.random.default_rng(0)
    for plan, heard, _ in cases(3, bench="stingray-phaser", no_jammer=True, snr_db=50, slots=20):
        slot = int(np.mean(abs(heard.values) ** 2, axis=(1, 2, 3, 4)).argmax())
        loud, size = heard.values[slot], heard.values[slot].std()
        noise = size * rng.normal(size=(*loud.shape, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]
        loud[:] = {
            "turns": loud * np.exp(1j * rng.normal(0, 0.5, 28).cumsum()),
            "click": loud + 30 * noise * np.isin(np.arange(28), (3, 20)),
            "clips": loud + 0.3 * noise,
            "torn": np.roll(loud, 1, axis=-1),
        }[fault]
        damaged = (slot,) if fault == "torn" else ()
        assert not detect_jamming(plan, replace(heard, damaged=damaged), KEY).detected


def test_a_few_slots_give_the_right_direction_or_none():
    setting = {"channel": "los", "arrival_deg": 20, "departure_deg": 11, "sjr_db": -15}
    sweeps = (x for slots in (3, 6, 30) for x in cases(10, slots=slots, **setting))
    angles = [x for it in sweeps if (x := detect_jamming(it.plan, it.observation).aoa_deg)]
    assert angles and angles == pytest.approx([20] * len(angles), abs=3)
