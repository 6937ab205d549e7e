"""The robust receiver. Bounds lie well below the rates in benchmarks/README.md."""

import numpy as np
import pytest
from receiver_cases import KEY, STRONG, aligned, case, cases

from hil.receiver import registry
from hil.receiver.observation import Observation
from hil.receiver.pathfit.dictionary import sweep_dictionary
from hil.receiver.pathfit.eigenbeams import eigenbeams, eigh
from hil.receiver.pathfit.subspaces import public_subspaces, subslots


def test_aligns_where_the_paper_cannot():
    paper, robust = aligned(40, ["paper", "robust"], **STRONG)
    assert paper <= 4
    assert robust >= 36


@pytest.mark.parametrize(
    "setting",
    [
        {"slots": 30},
        {"snr_db": 10},
        {"gamma_b": 0.1},
        {"ue.chains": 1},
        {"bench": "stingray-phaser", "slots": 50} | STRONG,
    ],
)
def test_beats_the_paper(setting):
    paper, robust = aligned(25, ["paper", "robust"], **setting)
    assert robust > paper


@pytest.mark.parametrize("bench", ["phaser", "fmcomms5", "adrv9009"])
def test_small_arrays_without_a_jammer(bench):
    """Beats between the paths rule here, and weights that trust the nulls lose half the sweeps."""
    assert aligned(20, ["robust"], bench=bench, no_jammer=True, slots=40)[0] >= 18


@pytest.mark.parametrize("angle", [-47.3, 1.6, 20.0])
def test_angles_are_found_between_the_cells(angle):
    found = case(channel="los", no_jammer=True, departure_deg=-angle, arrival_deg=angle).estimate(
        "robust"
    )
    assert found.fine_deg == pytest.approx((-angle, angle), abs=0.1)


def test_one_antenna_has_no_angle():
    sweep = case(bench="phaser", channel="los", no_jammer=True, arrival_deg=25)
    assert sweep.estimate("robust").fine_deg == (None, pytest.approx(25, abs=0.3))


def test_power_is_in_the_units_of_the_papers():
    sweep = case(channel="los", no_jammer=True)
    assert sweep.estimate("robust").power.max() == pytest.approx(
        sweep.estimate("paper").power.max(), rel=0.05
    )


@pytest.mark.parametrize("factor", [0.5, 2.0, 1000.0])
def test_a_wrong_noise_power_does_no_harm(factor):
    right = 0
    for plan, observation, truth in cases(15, **STRONG):
        misjudged = Observation(observation.values, observation.noise_power * factor)
        right += registry.estimate("robust", plan, misjudged).cell == truth.cell
    assert right >= 13


@pytest.mark.slow
def test_confidence_matches_the_share_of_right_answers():
    sweeps = [*cases(100, slots=8), *cases(100, slots=30)]
    found = [(x.estimate("robust"), x.truth.cell) for x in sweeps]
    answers = np.array([(x.confidence, x.cell == cell) for x, cell in found if x.confidence])
    for group in (answers[answers[:, 0] < 0.7], answers[answers[:, 0] >= 0.7]):
        stated, right = group.T
        assert len(group) > 40
        assert abs((right - stated).sum()) < 3 * np.sqrt((stated * (1 - stated)).sum())


def test_no_confidence_beside_a_detected_imitator():
    sweep = case(bench="fmcomms5", timing="triggered", slot_aware=True)
    assert sweep.estimate("robust").confidence is None
    assert sweep.estimate("keyed").confidence is not None


def test_search_and_slopes_agree_with_the_patterns():
    plan, observation, _ = case(bench="stingray-phaser", slots=6)
    beams = eigenbeams(
        public_subspaces(plan, *subslots(plan, observation)), observation.noise_power
    )
    patterns = sweep_dictionary(plan, beams.rotation)
    residual, weight = beams.residual(0 * patterns.diffuse, np.zeros(len(beams.rotation)))
    position = patterns.position(437)[:, None]
    pattern, *slopes = patterns.at(position)[:, 0]
    searched = [x.flat[437] for x in patterns.search(residual, weight)]
    direct = [(weight * residual * pattern).sum(), (weight * pattern**2).sum()]
    assert searched == pytest.approx(direct, rel=1e-3)
    for slope, nudge in zip(slopes, np.eye(2)[..., None] * 1e-7, strict=True):
        np.testing.assert_allclose(
            (patterns.at(position + nudge)[0, 0] - pattern) / 1e-7, slope, atol=1e-5
        )
    cells = np.indices(plan.grid_shape).reshape(2, -1).astype(float)
    np.testing.assert_allclose(patterns.at(cells)[0].mean(axis=0), patterns.diffuse, atol=1e-12)


@pytest.mark.parametrize(
    "setting",
    [
        {},
        {"jammer_step_db": 5},
        {"relay_latency_s": 2e-6, "case": 3},
        {"turn_deg": 10},
        {"bench": "phaser"},
    ],
)
def test_monte_carlos_short_cut_chooses_the_same_cell(setting):
    for sweep in cases(4, slots=16, **setting):
        for name in ("robust", "keyed"):
            quick = registry.estimate(name, sweep.plan, sweep.observation, KEY, cell_only=True)
            assert quick.cell == sweep.estimate(name).cell


def test_two_beams_are_diagonalised_as_lapack_does():
    y = np.random.default_rng(0).normal(size=(50, 2, 6)).view(complex) * [[1e3], [1]]
    matrices = np.concatenate([y @ y.conj().swapaxes(1, 2), [np.diag([1, 2]), np.diag([2, 1])]])
    (levels, vectors), (expected, theirs) = eigh(matrices), np.linalg.eigh(matrices)
    np.testing.assert_allclose(levels, expected, rtol=1e-6)
    # The phases must agree too, up to a sign, since the fit clips real and imaginary parts apart.
    np.testing.assert_allclose(np.vecdot(vectors, theirs, axis=1) ** 2, 1)
