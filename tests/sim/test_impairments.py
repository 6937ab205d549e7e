"""Each impairment does what its definition says."""

import numpy as np
import pytest

import hil
from hil import InputError, load_bench
from hil.config.bench import Impairments
from hil.phy import exact
from hil.phy.setup import resolve
from hil.sim import antennas
from hil.sim.impairments import amplified, down_converted
from hil.sim.scene import draw_scene

SINES = np.linspace(-1, 1, 200)
TONE = np.exp(2j * np.pi * np.arange(64) / 8)[None]


def response(**setting):
    return antennas.response(resolve(load_bench(**setting)), "ue", SINES)


def test_coupling_adds_the_two_neighbours():
    ideal = response()
    added = (response(coupling_db=-10) - ideal)[:, 1:-1] / (ideal[:, :-2] + ideal[:, 2:])
    np.testing.assert_allclose(added, added[0, 0], atol=1e-9)
    assert abs(added[0, 0]) == pytest.approx(10**-0.5)


def test_ripple_has_its_size_and_no_calibration_removes_it():
    error = response(element_ripple=0.3) / response() - 1
    assert np.sqrt(np.mean(abs(error) ** 2)) == pytest.approx(0.3, rel=0.15)
    assert np.std(error - error.mean(axis=0)) > 0.2


def test_the_ue_turns_evenly_and_ends_at_the_truth():
    setup = resolve(load_bench(channel="los", arrival_deg=30, turn_deg=10, slots=10))
    vectors = draw_scene(setup).links["bs"].arrivals_in(setup, np.arange(10.0))[:, 0]
    degrees = np.degrees(np.arcsin(np.angle(vectors[:, 0] / vectors[:, 1]) / np.pi))
    np.testing.assert_allclose(degrees, np.arange(21, 31), atol=1e-6)


def test_a_short_sweep_turns_as_far_as_a_long_one():
    setting = {"turn_deg": 10, "trials": 8, "receivers": ["paper"], "workers": 1}
    together = hil.simulate(grid={"slots": [20, 200]}, **setting)[0]
    assert together.mean_loss_db == hil.simulate(slots=20, **setting)[0].mean_loss_db


def test_iq_imbalance_makes_the_textbook_image():
    gain, skew = 10 ** (1 / 20), np.radians(5)
    spectrum = np.fft.fft(down_converted(TONE, Impairments(iq_gain_db=1, iq_phase_deg=5), 1)[0])
    cross = 2 * gain * np.cos(skew)
    image = (1 + gain**2 - cross) / (1 + gain**2 + cross)
    assert abs(spectrum[-8] / spectrum[8]) ** 2 == pytest.approx(image)


def test_amplifiers_lose_3_db_at_saturation():
    level = 32767 * 10 ** (-15 / 20)
    sent = amplified(exact.quantise(TONE * level), Impairments(pa_backoff_db=0))
    np.testing.assert_allclose(exact.as_complex(sent), TONE * level * 0.5**0.5, atol=2)
    heard = down_converted(TONE * 100, Impairments(lna_backoff_db=-20), 1000)
    np.testing.assert_allclose(heard, TONE * 100 * 0.5**0.5)


@pytest.mark.parametrize("key", ["iq_gain_db", "iq_phase_deg", "pa_backoff_db", "lna_backoff_db"])
def test_what_acts_on_samples_reaches_them_and_monte_carlo_refuses_it(key):
    setting = {"bench": "phaser", "slots": 2, "receivers": ["paper"]}
    plain, spoilt = hil.sweep(**setting), hil.sweep(**setting, **{key: 3})
    assert plain.iq_sha256 != spoilt.iq_sha256
    assert spoilt.to_json()["impairments"][key] == 3
    with pytest.raises(InputError, match=f"{key}: this acts on samples"):
        hil.simulate(trials=1, **{key: 3})
