import numpy as np
import pytest
from support import SMALL, json_lines

import hil

JAMMED = {"slots": 40, "case": 2, "jammer_symbols": "gaussian", "sjr_db": -20, "data_slots": 6}


def means(trials=8, **settings):
    (rate,) = hil.simulate(trials=trials, receivers="robust", workers=1, per_trial=True, **settings)
    return rate


def exact_rate(trial, link):
    """From the channels, and from the weights after the combiner."""
    v = link.rx_weights.conj()
    wanted = np.einsum("qstr,strm,sm->qst", v, trial.channel("bs"), link.tx_weights)
    jamming = np.einsum("qstr,strm,qsm->qst", v, trial.channel("jammer"), link.jammer_weights)
    sinr = abs(wanted) ** 2 / (abs(jamming) ** 2 + trial.observation.noise_power)
    return np.log2(1 + sinr).mean()


@pytest.mark.parametrize("changes", [{"aimed_jammer": True}, {"case": 1}, {"case": 3}])
def test_the_rates_are_those_that_the_channels_give(changes):
    for trial in hil.trials(trials=3, **{**JAMMED, **changes}):
        links = trial.link("robust")
        for link in (links.plain, links.nulling):
            assert link.figures.rate == pytest.approx(exact_rate(trial, link), abs=0.2)
        grid = trial.plan.tx_array.grid[trial.estimate("robust").cell[0]]
        assert links.plain.tx_weights == pytest.approx(np.tile(grid, (3, 1)), abs=1e-6)
        assert np.linalg.norm(links.nulling.tx_weights, axis=1) == pytest.approx(1, abs=1e-3)


def test_a_wrong_beam_carries_nothing_and_no_beam_has_no_figures():
    (trial,) = hil.trials(trials=1, channel="los", **JAMMED)
    power = np.zeros(trial.plan.grid_shape)
    assert trial.link(lambda *_: hil.Estimate(power, (3, 3))).plain.figures.rate < 0.04
    figures = trial.link(lambda *_: hil.Estimate(power, None)).nulling.figures
    assert (figures.rate, figures.sinr_db, figures.ber) == (0, None, None)


def test_the_limit_is_that_of_the_best_beams_off_the_grid():
    angles = {"channel.departure_deg": 11.3, "channel.arrival_deg": -27.1}
    one_path = means(1, channel="los", no_jammer=True, data_slots=1, **angles)
    assert one_path.rate_limit == pytest.approx(np.log2(1 + 1000 / 2), abs=0.002)
    # Two paths of one delay: the best beams are the first singular vectors.
    for trial in hil.trials(trials=3, data_slots=1, **{"channel.max_delay": 1e-6}):
        strongest = np.linalg.svd(trial.channel("bs")[0, 0], compute_uv=False)[0]
        best = np.log2(1 + strongest**2 / trial.observation.noise_power)
        assert trial.outcome("paper").rate_limit == pytest.approx(best, abs=0.002)


def test_nulling_wins_back_what_an_aimed_jammer_takes():
    steady, aimed = means(**JAMMED), means(**JAMMED, aimed_jammer=True)
    assert aimed.rate_plain < steady.rate_plain - 1
    assert aimed.rate_nulling > 0.9 * aimed.rate_limit
    assert aimed.rate_limit == steady.rate_limit


def test_one_chain_takes_the_analogue_null():
    angles = {"channel.jammer_arrival_deg": 20.0, "channel.arrival_deg": 3.0}
    (trial,) = hil.trials(trials=1, channel="los", **{"ue.chains": 1}, **angles, **JAMMED)
    figures = trial.link("robust").figures
    assert figures["nulling"].steering == "null"
    assert figures["nulling"].rate > figures["plain"].rate + 1


def test_without_a_jammer_nulling_is_never_below_plain():
    outcomes = means(no_jammer=True, data_slots=6, **SMALL).outcomes
    assert all(each.rate_nulling > each.rate_plain - 0.02 for each in outcomes)
    assert not any(each.inseparable for each in outcomes)


def test_a_jammer_in_the_same_direction_is_called_inseparable():
    settings = {**JAMMED, **SMALL, "sjr_db": -5, "slots": 40}
    rates = hil.simulate(trials=4, receivers="robust", workers=1, channel="los", **settings)
    (rate,), (warning,) = rates, rates.warnings
    assert "cannot separate" in warning
    assert rate.p_inseparable == 1
    assert rate.rate_nulling > rate.rate_plain - 0.02
    assert means(4, **JAMMED).p_inseparable == 0


def test_an_estimate_may_bring_its_own_beams():
    (trial,) = hil.trials(trials=1, no_jammer=True, data_slots=4, **{"channel.max_delay": 1e-6})
    left, _, right = np.linalg.svd(trial.channel("bs")[0, 0])
    wrong = hil.Estimate(trial.truth_map, (0, 0), beams=(7 * right[0].conj(), left[:, 0]))
    figures = trial.link(lambda *_: wrong).figures
    assert figures["nulling"].steering == "own"
    assert figures["nulling"].rate == pytest.approx(trial.outcome("paper").rate_limit, abs=0.25)
    assert figures["plain"].rate < 2


def test_simulate_gives_the_mean_of_its_trials_with_an_interval():
    words = ["--slots", 30, "--data-slots", 2, "--trials", 4, "--receiver", "paper,no-jammer"]
    lines = json_lines("simulate", *words, "--workers", 1)
    for line in lines:
        outcomes = [
            it.outcome(line["receiver"]) for it in hil.trials(trials=4, slots=30, data_slots=2)
        ]
        for key in ("rate_plain", "rate_nulling", "rate_limit"):
            rates = [getattr(each, key) for each in outcomes]
            assert line[key] == pytest.approx(np.mean(rates), abs=0.001)
            half = 3.182 * np.std(rates, ddof=1) / 2
            assert line[f"{key}_ci95"][1] == pytest.approx(np.mean(rates) + half, abs=0.003)


def test_trials_without_data_slots_have_no_links():
    (trial,) = hil.trials(trials=1, **SMALL)
    with pytest.raises(hil.InputError, match="data_slots"):
        trial.link("robust")
