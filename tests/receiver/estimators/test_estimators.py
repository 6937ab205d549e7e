"""What all receivers have in common, and the paper's against its definition."""

import numpy as np
import pytest
import scipy.optimize
from receiver_cases import KEY, STRONG, case, cases
from support import grid_power

from hil.errors import InputError
from hil.receiver import registry
from hil.receiver.detect.jamming import detect_jamming
from hil.receiver.estimate import strongest
from hil.receiver.gridfit.projection import projected_powers
from hil.receiver.observation import Observation

BENCHES = ["paper", "phaser", "stingray-phaser", "fmcomms5", "adrv9009"]


@pytest.mark.parametrize("bench", BENCHES)
def test_paper_and_unaware_are_scipys_fit_of_the_full_matrix(bench):
    sweep = plan, observation, _ = case(bench=bench)
    g = np.einsum("qim,qjn->qjimn", grid_power(plan.tx_weights), grid_power(plan.rx_beams))
    first, second = projected_powers(plan, observation)
    total = (abs(observation.values) ** 2).mean(axis=(3, 4)) - observation.noise_power
    for name, powers in {"paper": second - first, "unaware": total}.items():
        theirs = scipy.optimize.nnls(g.reshape(powers.size, -1), powers.ravel())[0]
        np.testing.assert_allclose(sweep.estimate(name).power.ravel(), theirs, atol=1e-8)


@pytest.mark.parametrize("setting", [{"gamma_b": 0.1}, {"s0": 2}, {"sjr_db": -20, "case": 2}])
def test_the_gate_leaves_the_papers_answer_alone(setting):
    for sweep in cases(25, **setting):
        found = sweep.estimate("paper")
        assert found.cell == strongest(found.power)


@pytest.mark.parametrize(
    "setting", [{"no_jammer": True}, {}, STRONG, {"gamma_j": 0}, {"bench": "fmcomms5"}]
)
def test_a_silent_base_station_gives_no_beam(setting):
    names = registry.RECEIVERS[0 if "no_jammer" in setting else 1 :]
    for sweep in cases(6, silent_bs=True, slots=40, **setting):
        assert [sweep.estimate(name).cell for name in names] == [None] * len(names)


@pytest.mark.parametrize("name", registry.RECEIVERS)
def test_the_scale_of_the_values_does_not_matter(name):
    sweep = plan, observation, _ = case(slots=40)
    usual = sweep.estimate(name)
    assert np.array_equal(usual.power, sweep.estimate(name).power)
    for scale in (2.0**-40, 2.0**40):
        scaled = Observation(observation.values * scale, observation.noise_power * scale**2)
        found = registry.estimate(name, plan, scaled, KEY)
        assert (found.cell, found.confidence) == (usual.cell, pytest.approx(usual.confidence))
        np.testing.assert_allclose(found.power / scale**2, usual.power, atol=1e-9)


@pytest.mark.parametrize("name", registry.RECEIVERS)
@pytest.mark.parametrize(("slots", "noise"), [(0, 1.0), (1, 0.0), (5, 0.0), (5, 1.0)])
def test_no_data_gives_no_beam(name, slots, noise):
    plan, observation, _ = case(slots=5)
    nothing = Observation(np.zeros_like(observation.values[:slots]), noise)
    found = registry.estimate(name, plan, nothing, KEY)
    assert found.cell is None
    assert found.power.shape == plan.grid_shape
    assert not detect_jamming(plan, nothing, KEY).detected


def odd_setting(rng):
    setting = {
        "slots": rng.choice([1, 2, 3, 10]),
        "snr_db": rng.choice([-20, 10, 30, 100, 300]),
        "sjr_db": rng.choice([-100, -30, 0, 100]),
        "gamma_b": rng.choice([0, 1e-9, 0.3, 1, 1]),
        "gamma_j": rng.choice([0, 1]),
        "s0": rng.choice([2, 14, 24, 26]),
        "case": rng.choice([1, 2, 3]),
        "channel": rng.choice(["paper", "los"]),
        "no_jammer": rng.random() < 0.3,
        "silent_bs": rng.random() < 0.1,
    }
    if rng.random() < 0.5:
        return setting | {"bench": str(rng.choice(BENCHES))}
    antennas = rng.choice([1, 2, 7, 70])
    for role in ("bs", "jammer"):
        setting |= {f"{role}.antennas": antennas, f"{role}.lobes": 1}
    setting |= {"ue.antennas": rng.choice([1, 3, 16]), "ue.lobes": 1}
    return setting | {"ue.chains": rng.choice([1, 2, 5])}


def test_odd_settings_give_sound_estimates():
    rng = np.random.default_rng(0)
    for trial in range(120):
        setting = odd_setting(rng)
        plan, observation, _ = case(trial=trial, **setting)
        values = observation.values.copy()
        values[rng.random(len(values)) < 0.1] = 0
        observation = Observation(values, observation.noise_power * rng.choice([0, 1, 1, 1]))
        for name in {*registry.choose(None, plan, KEY), "paper", "robust"}:
            found = registry.estimate(name, plan, observation, KEY)
            assert np.isfinite(found.power).all() and found.power.min() >= 0, setting
            assert found.cell in (None, strongest(found.power)), setting
            assert 0 <= (found.confidence or 0) <= 1, setting
        assert np.isfinite(detect_jamming(plan, observation, KEY).jnr_db or 0), setting


def test_all_that_apply():
    public = ("unaware", "paper", "robust")
    assert registry.choose(None, case(slots=1).plan, KEY) == (*public, "keyed")
    assert registry.choose(None, case(slots=1).plan) == public
    assert registry.choose(None, case(None, slots=1).plan, KEY) == public
    assert registry.choose(None, case(slots=1, gamma_b=0).plan, KEY) == ("unaware",)


def test_names_are_tidied_and_checked():
    plan = case(slots=1).plan
    assert registry.choose([" Robust", "paper", "robust"], plan) == ("robust", "paper")
    with pytest.raises(InputError, match=r"no 'robst'.*robust"):
        registry.choose(["robst"], plan)
