"""Tables whose powers hold no source, or do not belong to their weights."""

import numpy as np
import pytest
from table_cases import BEAMS_DEG, losses, phasors, tables

import hil

SWEEPS = 24
NOISES = {
    "steady": lambda rng, shape: rng.normal(-80, 1, shape),
    "constant": lambda rng, shape: np.full(shape, -80.0),
    "wide": lambda rng, shape: rng.normal(-80, 5, shape),
    "exponential": lambda rng, shape: 10 * np.log10(rng.exponential(size=shape)),
    "bursts": lambda rng, shape: rng.normal(20 * (rng.random(shape) < 0.1)),
}


def confidences(fits):
    return np.array([it.confidence for it in fits])


def sweeps(probes):
    """Powers, complex weights and the truth, for a source in each candidate's direction."""
    rng = np.random.default_rng(probes)
    weights = 1j ** rng.integers(4, size=(probes, 16))
    sources = phasors(BEAMS_DEG).conj()
    heard = (20 * np.log10(abs(sources @ it.T) + 0.01) for it in (weights, phasors(BEAMS_DEG)))
    return next(heard), weights, next(heard)


@pytest.mark.parametrize("kind", NOISES)
def test_a_blocked_link_gives_no_sure_answer(kind):
    powers, weights, _ = sweeps(96)
    fits = hil.fit(NOISES[kind](np.random.default_rng(0), powers.shape), weights, BEAMS_DEG)
    assert confidences(fits).max() < 0.9 and np.median(confidences(fits)) < 0.3
    assert "blocked" in fits.warnings[-1]
    assert ("show no source" in fits.warnings[-1]) == (kind in ("steady", "constant"))


@pytest.mark.parametrize("probes", [24, 256])
@pytest.mark.slow
def test_weights_that_do_not_belong_are_named(probes):
    powers, weights, truth = sweeps(probes)
    sound = hil.fit(powers, weights, BEAMS_DEG)
    assert confidences(sound).min() > 0.9 and not sound.warnings
    for levels, given in (
        (np.roll(powers, 1, axis=1), weights),
        (powers, 1j ** np.random.default_rng(0).integers(4, size=weights.shape)),
        (200 * 10 ** ((powers - powers.max()) / 10), weights),
    ):
        fits = hil.fit(levels, given, BEAMS_DEG)
        assert (losses(fits, truth)[confidences(fits) >= 0.9] > 3).sum() <= 1
        assert "not explained by the weights" in fits.warnings[0]


def test_antennas_in_another_order_seldom_mislead():
    """Now and then a wrong order does gather most of the power in one direction."""
    (powers, weights, truth), misled, warned = sweeps(128), 0, 0
    for seed in range(12):
        # Not the two sources next to broadside, which look nearly the same in any order.
        some = np.delete(np.arange(SWEEPS), [11, 12])[seed : seed + 6]
        fits = hil.fit(powers[some], np.random.default_rng(seed).permutation(weights, 1), BEAMS_DEG)
        misled += (losses(fits, truth[some])[confidences(fits) >= 0.9] > 3).sum()
        warned += "not explained by the weights" in "".join(fits.warnings)
    assert misled <= 3 and warned >= 10


def test_blocked_sweeps_among_sound_ones_are_counted_and_leave_them_sure():
    powers, weights, _ = sweeps(40)
    powers[5:8] = np.random.default_rng(0).normal(-30, 0.7, (3, 40))
    fits = hil.fit(powers, weights, BEAMS_DEG)
    assert np.flatnonzero(confidences(fits) < 0.9).tolist() == [5, 6, 7]
    (warning,) = fits.warnings
    assert "3 of 24 sweeps show no source, first in row 5" in warning


def test_rough_patterns_several_paths_and_a_noise_floor_leave_answers_sure():
    for made in (tables(SWEEPS, 48, error=0.4), tables(SWEEPS, 48, paths_db=(0, -3, -5))):
        power = 10 ** (made.powers / 10)
        fits = hil.fit(10 * np.log10(power + power.mean()), *made[1:3])
        assert (confidences(fits) >= 0.9).mean() > 0.9 and not fits.warnings


def test_only_a_truth_shows_that_the_answers_are_mirrored():
    powers, weights, truth = sweeps(12)
    assert not hil.fit(powers, weights, BEAMS_DEG, truth=truth).warnings
    assert "mirrored" in hil.fit(powers, weights.conj(), BEAMS_DEG, truth=truth).warnings[0]
