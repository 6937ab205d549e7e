"""The solver against the optimality conditions and SciPy."""

import numpy as np
import pytest
import scipy.optimize

import hil
from hil.errors import HilError
from hil.receiver.gridfit.matrix import design, without_rounding
from hil.receiver.gridfit.nnls import nnls

KINDS = ["plain", "exact", "repeated", "rank_one", "empty_cells", "scaled_cells", "scaled_slots"]


def full(tx, rx):
    return np.einsum("qim,qjn->qjimn", tx, rx).reshape(-1, tx.shape[2] * rx.shape[2])


def lobes(rng, count, *shape):
    return (rng.random(shape).argsort(axis=-1) < count) / count


def problem(rng, kind, sparse):
    slots, streams, beams = rng.integers(1, 30), rng.integers(1, 4), rng.integers(1, 3)
    tx, rx = (
        lobes(rng, 2, slots, n, rng.integers(6, 13))
        if sparse
        else rng.random((slots, n, rng.integers(1, 9))) ** 3
        for n in (streams, beams)
    )
    if kind == "repeated":
        tx[..., -1], rx[slots // 2 :] = tx[..., 0], rx[0]
    elif kind == "rank_one":
        tx[:], rx[:] = tx[0, 0], rx[0, 0]
    elif kind == "empty_cells":
        tx[..., ::2], rx[::3] = 0, 0
    elif kind == "scaled_cells":
        tx *= 10 ** rng.uniform(-8, 8, tx.shape[2])
    elif kind == "scaled_slots":
        rx *= 10 ** rng.uniform(-2, 2, (slots, 1, 1))
    g = full(tx, rx)
    b = g @ (rng.random(g.shape[1]) * (rng.random(g.shape[1]) < 0.2))
    if kind != "exact":
        b += rng.normal(size=len(b)) * (b.std() + 0.1) * 10 ** rng.uniform(-6, 1)
    return tx, rx, b


def assert_optimal(g, b, x):
    scale = np.linalg.norm(b)
    slope, allowed = g.T @ (b - g @ x), 1e-9 * scale * np.linalg.norm(g, axis=0)
    assert (x >= 0).all()
    assert (slope <= allowed).all()
    assert (slope >= -allowed)[x > 0].all()
    theirs = scipy.optimize.nnls(g, b, maxiter=100 * g.shape[1])[0]
    assert np.linalg.norm(g @ x - b) <= np.linalg.norm(g @ theirs - b) + 1e-8 * scale


@pytest.mark.parametrize("sparse", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_solution_is_optimal(kind, sparse):
    rng = np.random.default_rng([KINDS.index(kind), sparse])
    for _ in range(60):
        tx, rx, b = problem(rng, kind, sparse)
        assert_optimal(full(tx, rx), b, nnls(design(tx, rx), b))


@pytest.mark.parametrize("max_active", [640, 20])
@pytest.mark.parametrize("count", [4, 20])
def test_same_minimiser_as_scipy_at_the_papers_size(count, max_active):
    rng = np.random.default_rng(count)
    tx, rx = lobes(rng, count, 100, 3, 32), lobes(rng, count, 100, 2, 32)
    g = full(tx, rx)
    b = g @ rng.random(1024) ** 200 + 0.01 * rng.normal(size=600)
    theirs = scipy.optimize.nnls(g, b)[0]
    assert np.count_nonzero(theirs) > 20
    assert bool(len(design(tx, rx).start)) == (count == 4)
    np.testing.assert_allclose(nnls(design(tx, rx), b, max_active), theirs, atol=1e-8)


@pytest.mark.parametrize("scale", [1e-290, 1e290])
def test_any_scale_of_powers(scale):
    tx, rx, b = problem(np.random.default_rng(1), "plain", sparse=False)
    g = design(tx, rx)
    assert nnls(g, b).any()
    np.testing.assert_allclose(nnls(g, b * scale) / scale, nnls(g, b), atol=1e-9)


def test_nothing_to_fit_gives_zeros():
    tx, rx, b = problem(np.random.default_rng(2), "plain", sparse=True)
    assert not nnls(design(tx, rx), 0 * b).any()
    assert not nnls(design(tx, rx), -abs(b)).any()
    assert not nnls(design(0 * tx, rx), b).any()


def test_powers_that_are_not_finite_are_refused():
    with pytest.raises(HilError, match="not finite"):
        nnls(design(np.ones((1, 1, 2)), np.ones((1, 1, 2))), np.array([np.nan]))


def test_rounding_outside_the_lobes_gets_no_power():
    tx = without_rounding(np.array([[[1.0, 0.0]], [[1.0, 1e-15]]]))
    x = nnls(design(tx, np.ones((2, 1, 1))), np.array([1.0, 3.0]))
    np.testing.assert_allclose(x, [2, 0])


def test_large_arrays_are_solved_without_a_full_matrix():
    rng = np.random.default_rng(3)
    tx, rx = lobes(rng, 4, 1000, 3, 128), lobes(rng, 4, 1000, 2, 128)
    g, b = design(tx, rx), rng.normal(size=6000)
    assert sum(part.nbytes for part in g) < 2e6
    x = nnls(g, b).reshape(128, 128)
    residual = b.reshape(-1, 2, 3) - rx @ (tx @ x).swapaxes(1, 2)
    slope = np.einsum("qim,qji,qjn->mn", tx, residual, rx, optimize=True)
    assert slope.max() < 1e-9
    assert slope[x > 0].min() > -1e-9


@pytest.mark.slow
def test_a_large_fit_with_nearly_equal_columns_converges():
    arrays = {f"{role}.antennas": 128 for role in ("bs", "jammer", "ue")}
    (rate,) = hil.simulate(slots=1000, trial=3, trials=1, receivers=["paper"], workers=1, **arrays)
    assert rate.p_ba == 1
