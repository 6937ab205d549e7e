"""`coherent` keeps the phases: it hears weaker links, and finds the paths themselves."""

from dataclasses import replace

import numpy as np
import pytest
from receiver_cases import KEY, STRONG, Case, case, cases

import hil
from hil.config.load import load_bench
from hil.phy.plan import Plan
from hil.phy.setup import resolve
from hil.receiver import registry
from hil.receiver.detect.checked_beam import COPIED, LATE, MOVED
from hil.receiver.estimate import Estimate
from hil.receiver.gainfit.cells import best_cells, path_cells
from hil.receiver.gainfit.despreading import by_known_symbols
from hil.receiver.gainfit.dictionary import GainDictionary
from hil.receiver.gainfit.fit import GainFit
from hil.receiver.gainfit.measurement import measure
from hil.receiver.gainfit.pursuit import first_paths, further_paths
from hil.receiver.observation import Observation
from hil.receiver.pathfit.subspaces import subslots
from hil.sim.scene import Link, draw_scene

GAUSSIAN = STRONG | {"sjr_db": -5}


def unkeyed(sweep: Case, receiver: str = "coherent", **options: bool) -> Estimate:
    return registry.estimate(receiver, sweep.plan, sweep.observation, **options)


def within_1_db(sweeps: list[Case], receiver: str, key: bytes | None = None) -> int:
    found = (registry.estimate(receiver, x.plan, x.observation, key, True).cell for x in sweeps)
    return sum(bool(c and x.truth.loss_db(c) <= 1) for c, x in zip(found, sweeps, strict=True))


def first_fit(plan: Plan, observation: Observation) -> GainFit:
    known = by_known_symbols(*subslots(plan, observation))
    measured = measure(known, plan.slots, observation.noise_power)
    return first_paths(measured, GainDictionary(plan, measured.rotation))[0]


def link_of(**setting) -> Link:
    return draw_scene(resolve(load_bench(seed=7, **setting))).links["bs"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting",
    [{"snr_db": 7}, {"snr_db": 10, "timing": "free"}, {"slots": 8}, {"channel": "cdl-b"}],
    ids=str,
)
def test_it_beats_robust_on_weak_links_short_sweeps_and_rich_channels(setting):
    sweeps = list(cases(24, **GAUSSIAN | setting))
    assert within_1_db(sweeps, "coherent") >= within_1_db(sweeps, "robust") + 3


@pytest.mark.slow
def test_the_key_doubles_the_symbols_that_it_knows():
    sweeps = list(cases(24, **GAUSSIAN | {"snr_db": 1}))
    assert within_1_db(sweeps, "coherent", KEY) >= within_1_db(sweeps, "coherent") + 3


def test_its_paths_are_those_of_the_channel():
    sweep, link = case(trial=1, snr_db=40, slots=40), link_of(trial=1)
    frame, order = sweep.plan.frame, np.argsort(-abs(link.gain))
    paths = unkeyed(sweep).paths[:2]
    assert [it.aoa_deg for it in paths] == pytest.approx(
        np.degrees(np.arcsin(link.sines[order])), abs=0.3
    )
    delay = np.diff(link.delay[order])[0] / frame.sample_rate
    assert [it.delay_s for it in paths] == pytest.approx([0, delay], abs=5e-11)
    # At the middles of the arrays, which lie 15.5 antennas from the first, and of the tones.
    a, b = (np.angle(x[:, 1] / x[:, 0]) * 15.5 for x in (link.departures, link.arrivals))
    gain = link.gain * np.exp(1j * (b - a - 2 * np.pi * frame.bins.mean() * link.delay / 2048))
    assert [it.gain for it in paths] == pytest.approx(gain[order] / gain[order[0]], abs=0.03)


@pytest.mark.parametrize(
    ("setting", "departure"),
    [
        ({"bench": "planar"}, (-33, 17)),
        ({"bench": "planar", "timing": "free"}, (-33, 17)),
        ({"ue.antennas": [4, 8]}, (-33, None)),
    ],
    ids=str,
)
def test_on_a_planar_array_a_path_has_an_elevation(setting, departure):
    angles = {"departure_deg": departure[0], "arrival_deg": 41, "arrival_elevation_deg": -22}
    angles["departure_elevation_deg"] = departure[1] or 0
    sweep = case(channel="los", no_jammer=True, snr_db=40, slots=30, **setting, **angles)
    found = unkeyed(sweep)
    path = found.paths[0]
    assert found.cell == sweep.truth.cell
    assert found.confidence > 0.5
    assert (path.aod_deg, path.aod_elevation_deg) == pytest.approx(departure, abs=0.3)
    assert (path.aoa_deg, path.aoa_elevation_deg) == pytest.approx((41, -22), abs=0.3)
    assert found.fine_elevation_deg == (path.aod_elevation_deg, path.aoa_elevation_deg)


def test_its_beams_gather_more_than_the_best_cell_of_a_rich_channel():
    sweep, link = case(channel="cdl-a", slots=60), link_of(channel="cdl-a")
    u, v = unkeyed(sweep).beams
    assert np.linalg.norm([u, v], axis=1) == pytest.approx(1)
    assert np.mean(abs(u @ link.matrix(sweep.plan.frame) @ v.conj()) ** 2) > sweep.truth.power.max()


@pytest.mark.parametrize("setting", [{}, {"ue.antennas": [4, 8]}], ids=str)
def test_gains_in_every_cell_describe_a_rich_channel_better_than_its_paths(setting):
    setting = setting | {"channel": "cdl-b"}
    plan, observation, _ = case(**setting)
    fit = first_fit(plan, observation)
    further_paths(fit)
    antennas = link_of(**setting).matrix(plan.frame) * (2 * fit.noise_power) ** -0.5
    true = plan.tx_array.grid @ antennas @ plan.rx_array.grid.conj().T
    # No receiver knows the phase that all slots share.
    by_paths, by_cells = (
        np.vdot(x, x).real + np.vdot(true, true).real - 2 * abs(np.vdot(x, true))
        for x in (path_cells(fit).gain, best_cells(fit).gain)
    )
    assert by_cells < 0.85 * by_paths


@pytest.mark.parametrize(
    ("setting", "wanders", "independent", "jitters"),
    [
        ({}, False, False, False),
        ({"phase_noise_deg": 10}, True, False, False),
        ({"timing": "free"}, True, True, True),
    ],
    ids=str,
)
def test_the_data_say_how_coherent_the_slots_are(setting, wanders, independent, jitters):
    plan, observation, truth = sweep = case(slots=50, **setting)
    found = first_fit(plan, observation).coherence
    assert (found.wander > 0, found.independent, found.jitter > 0) == (
        wanders,
        independent,
        jitters,
    )
    assert unkeyed(sweep).cell == truth.cell


@pytest.mark.parametrize(
    "setting",
    [
        STRONG,
        STRONG | {"gamma_j": 0},
        STRONG | {"gamma_j": 0.5, "case": 1},
        STRONG | {"sjr_db": -10, "jammer_step_db": 5},
        STRONG | {"ue.chains": 8},
        {"ue.chains": 1},
        {"s0": 2},
        {"bench": "phaser"},
        {"bench": "fmcomms5"},
    ],
    ids=str,
)
def test_it_finds_the_best_cell_from_the_gains(setting):
    sweep = case(slots=40, **setting)
    found = unkeyed(sweep)
    assert found.cell == sweep.truth.cell == unkeyed(sweep, cell_only=True).cell
    assert found.paths
    assert not found.warnings


def test_with_the_key_it_resists_a_slot_aware_jammer():
    sweep = case(slots=40, case=3, slot_aware=True, sjr_db=-20)
    assert sweep.estimate("coherent").cell == sweep.truth.cell != unkeyed(sweep).cell


@pytest.mark.parametrize("setting", [{"no_jammer": True}, STRONG, {"gamma_j": 0, "case": 3}])
def test_a_silent_base_station_gives_no_beam(setting):
    sweep = case(slots=30, silent_bs=True, **setting)
    assert unkeyed(sweep).cell is sweep.estimate("coherent").cell is None


@pytest.mark.slow
def test_the_wider_search_of_planar_arrays_finds_no_beam_in_noise():
    sweeps = cases(12, bench="planar", slots=30, silent_bs=True, no_jammer=True)
    assert not any(unkeyed(it, cell_only=True).cell for it in sweeps)


@pytest.mark.parametrize(
    ("setting", "warning"),
    [
        ({"case": 3, "sjr_db": -15, "relay_latency_s": 400e-9}, LATE),
        (STRONG | {"sjr_db": -15, "jammer_step_db": -100, "gamma_j": 0}, COPIED),
        ({"turn_deg": 10}, MOVED),
    ],
    ids=["relay", "stepping copy", "turn"],
)
def test_a_failed_check_leaves_the_answer_to_robust(setting, warning):
    sweep = case(slots=60, **setting)
    found = unkeyed(sweep)
    assert (found.cell, found.confidence, found.paths) == (unkeyed(sweep, "robust").cell, None, ())
    assert warning in found.warnings


def test_two_far_cells_that_every_beam_hears_alike_leave_it_unsure():
    plan, observation, truth = case(channel="los", no_jammer=True, slots=20, departure_deg=0)
    row, column = truth.cell
    # With every other antenna off, departures half the grid apart are heard alike.
    weights = plan.tx_weights * (np.arange(32) % 2)
    gain = np.einsum(
        "qi,qb->qbi",
        weights @ plan.tx_array.grid[row].conj(),
        plan.rx_beams.conj() @ plan.rx_array.grid[column],
    )
    sent = plan.known_symbols.copy()
    sent[..., plan.frame.s0 :] *= np.random.default_rng(1).choice([1, -1], sent[..., 14:].shape)
    noise = case(no_jammer=True, silent_bs=True, slots=20).observation.values
    values = gain[..., None, None] * sent[:, None] + noise
    found = registry.estimate(
        "coherent", replace(plan, tx_weights=weights), Observation(values, observation.noise_power)
    )
    assert (found.cell[0] % 16, found.cell[1]) == (row % 16, column)
    assert found.confidence < 0.6


def test_a_sweep_reports_its_paths_and_stops_on_its_confidence(tmp_path):
    result = hil.sweep(
        "phaser", channel="los", arrival_deg=30, no_jammer=True, slots=40, seed=1,
        receivers="coherent", until_confident=0.9, out=tmp_path,
    )  # fmt: skip
    strongest = result.to_json()["results"]["coherent"]["paths"][0]
    assert strongest.pop("aoa_deg") == pytest.approx(30, abs=3)
    unknown = dict.fromkeys(("aod_deg", "aod_elevation_deg", "aoa_elevation_deg"))
    assert strongest == {**unknown, "delay_ns": 0, "gain_db": 0, "phase_deg": 0}
    assert result.slots < 40
