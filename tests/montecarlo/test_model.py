"""Monte Carlo against the waveform path, and what its shared draws may and may not change."""

import numpy as np
import pytest

import hil
from hil.experiment.replay import feed
from hil.montecarlo.point import point
from hil.montecarlo.tally import Tally, difference
from hil.montecarlo.trial import run_trials
from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.probing import exhaustive
from hil.sim.scene import draw_scene
from hil.sim.subcarriers import observe

KEY = bytes(range(32))
SHORT = {"waveform.fft_size": 256, "waveform.cp_length": 64, "timing": "triggered"}


def simulate(*arguments, **changes):
    return hil.simulate(*arguments, workers=1, **changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"case": 1},
        {"case": 2, "gamma_b": 0.5, "gamma_j": 0.5, "sjr_db": -10},
        {"case": 3, "slot_aware": True, "jammer_symbols": "gaussian"},
        {"channel": "cdl-d", "delay_spread_s": 1e-9},
    ],
)
def test_the_subcarrier_model_gives_the_values_that_the_waveform_does(changes):
    bench = hil.load_bench(slots=12, snr_db=100, seed=4, **SHORT, **changes)
    with hil.open_recording(hil.sweep(bench, out="run.h5", receivers=["paper"]).recording) as file:
        heard = feed(file)[0].observation().values
    model = observe(
        resolve(bench), make_schedule(resolve(bench)), draw_scene(resolve(bench))
    ).values
    # The converter's scale and the pulse's delay leave one factor for each subcarrier.
    both = {"axis": (0, 1, 4), "keepdims": True}
    factor = (heard * model.conj()).sum(**both) / (abs(model) ** 2).sum(**both)
    assert np.linalg.norm(heard - factor * model) < 0.01 * np.linalg.norm(heard)
    assert np.ptp(abs(factor)) < 0.01 * abs(factor).mean()


@pytest.mark.parametrize(
    ("name", "slots"), [pytest.param("paper", 30, marks=pytest.mark.slow), ("stingray-phaser", 8)]
)
def test_monte_carlo_scores_each_trial_as_a_sweep_does(name, slots):
    """The two draw their noise differently, so it is kept low; so few slots make some runs fail."""
    bench = hil.load_bench(name, slots=slots, snr_db=70, seed=1, sjr_db=-8, **SHORT)
    outcomes = [
        hil.sweep(bench, out=f"{trial}.h5", trial=trial, receivers=["paper"]).results["paper"]
        for trial in range(8)
    ]
    (tally,) = run_trials([point(bench, "paper")], 0, 8, None)
    assert [bool(tally.hits >> trial & 1) for trial in range(8)] == [o.aligned for o in outcomes]
    assert 0 < tally.aligned < 8
    (rate,) = simulate(bench, trials=8, receivers=["paper"])
    assert rate.mean_loss_db == pytest.approx(np.mean([o.loss_db for o in outcomes]), abs=0.01)
    assert rate.p_within_1db == np.mean([o.loss_db <= 1 for o in outcomes])


def test_the_noise_has_the_power_that_the_snr_says():
    bench = hil.load_bench(snr_db=13, silent_bs=True, no_jammer=True)
    values = observe(
        resolve(bench), make_schedule(resolve(bench)), draw_scene(resolve(bench))
    ).values
    assert np.mean(abs(values) ** 2) == pytest.approx(10**-1.3, rel=0.02)


def test_the_defaults_land_near_the_paper_and_the_jammer_defeats_the_unaware_receiver():
    unaware, paper = simulate(case=3, trials=150, receivers=["unaware", "paper"])
    assert paper.ci95[0] < 0.864 < paper.ci95[1]
    assert unaware.p_ba < 0.35


@pytest.mark.slow
def test_a_row_is_the_same_alone_as_in_a_grid():
    names = ["keyed", "paper", "unaware", "no-jammer", "exhaustive"]
    grid = {"slots": [25, 10], "case": [3, 2], "no_jammer": [True, False]}
    together = simulate(grid=grid, trials=3, receivers=names, key=KEY)
    for rate in together:
        assert simulate(rate.bench, trials=3, receivers=[rate.receiver], key=KEY) == [rate]
    assert len({rate.mean_loss_db for rate in together}) > 10


def test_baselines_get_conventional_probing():
    asked = simulate(slots=20, trials=10, grid={"gamma_b": [0, 1]}, receivers="unaware,no-jammer")
    (free,) = simulate(slots=20, trials=10, gamma_b=0, no_jammer=True, receivers="unaware")
    assert point(hil.load_bench(), "unaware").bench.experiment.gamma_b == 0
    assert asked[0].mean_loss_db == asked[2].mean_loss_db != free.mean_loss_db
    assert asked[1].mean_loss_db == asked[3].mean_loss_db == free.mean_loss_db
    assert {rate.probing for rate in asked} == {"conventional"}


def test_seed_and_first_trial_choose_the_draws():
    def hits(**changes):
        return run_trials([point(hil.load_bench(slots=20, **changes), "paper")], 0, 24, None)[
            0
        ].hits

    assert hits(trial=4) & 2**20 - 1 == hits() >> 4
    assert hits(seed=1) != hits()


@pytest.mark.parametrize("name", ["paper", "phaser", "stingray-phaser", "fmcomms5"])
def test_the_exhaustive_sweep_needs_all_its_slots(name):
    bench = hil.load_bench(name, no_jammer=True)
    full = exhaustive.full_sweep_slots(resolve(bench))
    half, whole = simulate(
        bench, grid={"slots": [full // 2, full]}, trials=40, receivers="exhaustive"
    )
    assert half.p_ba < 0.8
    assert whole.p_within_1db >= 0.95


def test_a_jammer_that_sends_the_known_symbols_misleads_the_exhaustive_sweep():
    spoofed, jammed = simulate(
        case=3, slots=176, grid={"gamma_j": [0, 1]}, trials=20, receivers="exhaustive"
    )
    assert spoofed.p_ba < 0.5 < 0.85 < jammed.p_ba


def test_a_silent_base_station_has_no_probability_of_alignment():
    (rate,) = simulate(silent_bs=True, slots=10, trials=4, receivers=["exhaustive"])
    assert (rate.p_ba, rate.ci95, rate.mean_loss_db, rate.p_found) == (None, None, None, 1.0)


def test_a_paired_difference_counts_only_the_trials_that_differ():
    base = 2**900 - 1
    gap, half = difference(Tally(1000, base << 30 | 2**30 - 1), Tally(1000, base << 30 | 1 << 990))
    assert gap == pytest.approx(0.029)
    assert half == pytest.approx(1.96 * 31**0.5 / 1000, rel=0.02)
