"""`adaptive` against random beams, on benches and settings that it was not tuned for."""

import numpy as np
import pytest
from support import ROOT, grid_power, small

import hil
from hil.montecarlo.point import point
from hil.montecarlo.trial import run_trials
from hil.phy.arrays import Geometry
from hil.phy.draws import Draws
from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.probing.adaptive import adaptive
from hil.probing.adaptive.assignment import assign_cells
from hil.sim.scene import draw_scene
from hil.sim.subcarriers import observe

JAMMED = {"case": 3, "jammer_symbols": "gaussian", "seed": 3}


@pytest.mark.parametrize(
    ("receiver", "changes"),
    [
        ("robust", {}),
        ("robust", {"gamma_j": 0.1, "sjr_db": -15}),
        ("keyed", {"slot_aware": True, "sjr_db": -20}),
    ],
)
@pytest.mark.slow
def test_ten_slots_are_enough_whatever_known_symbols_the_jammer_sends(receiver, changes):
    keyed = receiver == "keyed"
    bench = hil.load_bench(slots=10, **JAMMED, **changes)
    points = [
        point(hil.load_bench(bench, probing=it), receiver, keyed) for it in ("random", "adaptive")
    ]
    random, ours = run_trials(points, 0, 24, b"k" * 32)
    assert ours.aligned >= 20 > random.aligned


def test_it_ends_on_the_best_pair_and_goes_on_looking_elsewhere():
    result = hil.sweep(
        small(slots=40, channel="los", departure_deg=30, arrival_deg=-30), probing="adaptive"
    )
    with hil.open_recording(result.recording) as recording:
        tx = grid_power(recording.header.plan.tx_weights[10:])
    assert tx[..., result.truth.aod_index].max(axis=1).min() > 0.9
    assert tx.sum(axis=(0, 1)).min() > 1


def test_the_likeliest_cells_go_to_different_beams():
    score = np.full(16, 1e-9)
    score[[3, 4, 9]] = 1, 0.5, 0.1
    assert sorted(
        grid_power(assign_cells(Geometry(len(score)), score, 3, Draws(0))).argmax(axis=1)
    ) == [
        3,
        4,
        9,
    ]
    flat = grid_power(assign_cells(Geometry(16), np.ones(16), 3, Draws(0)))
    assert np.allclose(flat.sum(axis=0), 1, atol=1e-4)


def test_neither_the_scale_nor_rounding_errors_change_the_beams():
    setup = resolve(hil.load_bench(slots=6, **JAMMED))
    schedule = make_schedule(setup)
    heard, slot = observe(setup, schedule, draw_scene(setup)), hil.NextSlot(6, (3, 32), (2, 32), 1)
    error = 1 + 1e-7 * np.random.default_rng(0).normal(size=heard.values.shape)
    other = hil.Observation(heard.values * error * 1e5, heard.noise_power * 1e10)
    chosen = (adaptive(schedule.plan, each, slot) for each in (heard, other))
    assert all(map(np.array_equal, *chosen))


@pytest.mark.parametrize(
    "changes",
    [
        {"gamma_b": 0},
        {"gamma_b": 1e-30},
        {"s0": 2, "ue.chains": 8},
        {"snr_db": 300, "sjr_db": -100},
        {"silent_bs": True, "no_jammer": True},
        {"bs.antennas": 1, "bs.lobes": 1},
        {"bs.antennas": 2, "ue.antennas": 1, "ue.lobes": 1},
        {"bs.antennas": 256},
    ],
    ids=str,
)
def test_it_has_beams_for_any_setting(changes):
    bench = small(slots=4, probing="adaptive", **changes)
    assert run_trials([point(bench, "paper")], 0, 2, None)[0].trials == 2


def test_it_has_beams_for_a_dead_receiver():
    plan = make_schedule(resolve(small(slots=2))).plan
    nothing = hil.Observation(np.zeros((2, 2, 3, 3, 28), complex), 0.0)
    for beams in adaptive(plan, nothing, hil.NextSlot(2, (3, 8), (2, 8), 0)):
        assert np.linalg.norm(beams, axis=1).min() > 0.9


@pytest.mark.parametrize(
    ("name", "slots"), [("paper", 5), ("stingray-phaser", 20), ("fmcomms5", 4)]
)
def test_the_example_bisects_to_a_lone_path(name, slots):
    angles = {"channel": "los", "departure_deg": 26, "arrival_deg": -27, "no_jammer": True}
    scheme = f"{ROOT}/examples/bisection.py:bisection"
    (rate,) = hil.simulate(
        name, probing=scheme, slots=slots, trials=3, workers=1, receivers="robust", **angles
    )
    assert rate.p_ba == 1
