import numpy as np
import pytest

from hil.phy import exact
from hil.phy.draws import Draws

X = np.linspace(-7, 7, 2001)


def test_elementary_functions():
    assert exact.cis(X) == pytest.approx(np.exp(2j * np.pi * X), abs=1e-13)
    assert exact.exp(10 * X) == pytest.approx(np.exp(10 * X), rel=1e-13)
    assert exact.log(np.exp(X)) == pytest.approx(X, abs=1e-13)
    assert exact.amplitude(-6) == pytest.approx(0.501187233627)
    assert exact.cis(exact.turns(3 * exact.cis(X))) == pytest.approx(exact.cis(X), abs=1e-13)
    assert exact.turns(np.zeros(1, complex)) == 0


def test_matmul_does_not_depend_on_the_order_of_its_sums():
    a, b = Draws(1).gaussian(5, 300), Draws(2).gaussian(300, 4)
    order = np.random.default_rng(0).permutation(300)
    assert np.array_equal(exact.matmul(a, b), exact.matmul(a[:, order], b[order]))
    assert exact.matmul(a, b) == pytest.approx(a @ b, abs=1e-3)


def test_quantising_rounds_and_clips():
    samples = np.array([0.6 - 0.4j, 5000 - 5000j])
    assert exact.quantise(samples, 2047).tolist() == [[1, 0], [2047, -2048]]


def test_gaussian_draws_have_gaussian_moments():
    z = Draws(3).gaussian(400_000)
    moments = [z.mean(), np.mean(z**2), np.mean(abs(z) ** 2), np.mean(abs(z) ** 4) / 2]
    assert moments == pytest.approx([0, 0, 1, 1], abs=0.015)


def test_subsets_are_distinct_and_uniform():
    subsets = Draws(4).subsets(4, 32, 8000)
    assert (np.diff(np.sort(subsets)) > 0).all()
    assert np.bincount(subsets.ravel()) == pytest.approx(1000, rel=0.15)


def test_streams_differ_by_label_and_short_draws_begin_long_ones():
    assert len({Draws(*labels).seed() for labels in [(0, 1), (1, 0), (2**32, 0), (0, "a")]}) == 4
    assert np.array_equal(Draws(5).qpsk(3, 7), Draws(5).qpsk(9, 7)[:3])
