"""Jammer detection."""

import numpy as np
import pytest
from receiver_cases import KEY, case, cases

import hil
from hil.config.load import load_bench
from hil.phy.setup import resolve
from hil.receiver import registry
from hil.receiver.detect.jamming import Jamming, detect_jamming
from hil.receiver.observation import Observation
from hil.report.formatting import jamming
from hil.report.html.recording import recording_report
from hil.sim.scene import draw_scene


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
