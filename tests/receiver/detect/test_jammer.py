"""Jammer detection."""

import numpy as np
import pytest
from receiver_cases import KEY, case, cases

from hil.receiver.detect.jammer import Jamming, detect_jamming
from hil.receiver.observation import Observation


@pytest.mark.parametrize(
    "setting",
    [{}, {"gamma_j": 0}, {"gamma_j": 0, "gamma_b": 0.5}, {"gamma_j": 0.5}, {"slot_aware": True}],
)
def test_strength_is_that_of_the_jammer_alone(setting):
    for trial in range(4):
        plan, observation, _ = case(sjr_db=-20, trial=trial, **setting)
        alone = case(sjr_db=-20, trial=trial, silent_bs=True, snr_db=300, **setting).observation
        true = 10 * np.log10(np.mean(abs(alone.values) ** 2) / observation.noise_power)
        expected = Jamming(True, pytest.approx(true, abs=0.5), "slot_aware" in setting)
        assert detect_jamming(plan, observation, KEY) == expected


def test_leakage_into_the_measured_noise_does_not_lower_the_strength():
    plan, observation, _ = case(bench="stingray-phaser", sjr_db=-30)
    leaky = Observation(observation.values, 100 * observation.noise_power)
    expected = detect_jamming(plan, observation).jnr_db
    assert detect_jamming(plan, leaky).jnr_db == pytest.approx(expected, abs=0.5)


def test_without_the_key_an_imitator_shows_as_a_second_direction():
    plan, observation, _ = case(bench="fmcomms5", timing="triggered", slot_aware=True)
    assert detect_jamming(plan, observation) == Jamming(True, None, slot_aware=True)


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
