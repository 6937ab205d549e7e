import numpy as np
import pytest
import scipy.optimize
from receiver_cases import case

import hil


def test_the_public_steps_rebuild_the_papers_receiver():
    made = case(slots=30)
    plan, paper = made.plan, made.estimate("paper")
    first, second = hil.project(plan, made.observation)
    g, heard = hil.sensing_matrix(plan), second - first
    assert np.array_equal(hil.fit_grid(plan, heard), paper.power)
    power = hil.nnls(g, heard).reshape(plan.grid_shape)
    assert hil.strongest(power) == paper.cell
    assert np.allclose(g @ power.ravel(), g @ paper.power.ravel(), atol=1e-6 * heard.max())


def test_g_is_the_gain_towards_the_steering_vectors():
    plan = case(slots=3).plan
    a, b = hil.steering(32)[5], hil.steering(32, 20 / 32 - 0.5)
    gains = np.einsum("qs,qb->qbs", plan.tx_weights @ a.conj(), plan.rx_beams.conj() @ b)
    assert np.allclose(hil.sensing_matrix(plan)[:, 5 * 32 + 20], abs(gains.ravel()) ** 2)
    assert np.allclose(
        hil.sensing_matrix(plan).sum(), np.einsum("qsm,qbn->", *hil.beam_gains(plan))
    )


@pytest.mark.parametrize("shape", [(30, 8), (8, 30), (1, 1), (12, 12)])
def test_nnls_takes_a_matrix_of_either_sign(shape):
    for seed in range(20):
        draws = np.random.default_rng(seed)
        g, b = draws.normal(size=shape) * 1e-9, draws.normal(size=shape[0])
        x = hil.nnls(g, b)
        assert x.min() >= 0
        assert np.linalg.norm(g @ x - b) == pytest.approx(
            scipy.optimize.nnls(g * 1e9, b)[1], abs=1e-7
        )


def test_mistakes_are_named():
    plan = case(slots=3).plan
    for call, words in [
        (lambda: hil.nnls(np.eye(2), [1, 2, 3]), "a row for each"),
        (lambda: hil.nnls(np.eye(2), [1j, 2]), "real"),
        (lambda: hil.fit_grid(plan, np.ones(5)), "slot, beam, stream"),
        (lambda: hil.strongest(np.ones(4)), "grid_shape"),
    ]:
        with pytest.raises(hil.InputError, match=words):
            call()
