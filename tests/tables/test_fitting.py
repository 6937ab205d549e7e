import numpy as np
import pytest
from support import outside_data
from table_cases import BEAMS_DEG, INDEX, WEIGHTS_DEG, losses, phasors, tables

import hil
from hil.tables.directions import directions_of, power_gains


def test_a_source_in_a_candidates_direction_gives_that_candidate():
    gains = np.abs(phasors(BEAMS_DEG).conj() @ phasors(WEIGHTS_DEG[:12]).T) ** 2
    order = np.random.default_rng(0).permutation(len(BEAMS_DEG))
    fits = hil.fit(10 * np.log10(gains[order] + 1e-9), WEIGHTS_DEG[:12], BEAMS_DEG[order])
    assert [it.beam for it in fits] == [it.row for it in fits] == list(range(24))


def test_candidates_of_a_planar_array_are_told_apart():
    line = np.exp(2j * np.pi * np.outer(range(4), range(4)) / 4)
    beams, weights = np.kron(line, line), phasors(WEIGHTS_DEG[:30])
    powers = 10 * np.log10(np.abs(beams.conj() @ weights.T) ** 2 + 1e-3)
    assert [it.beam for it in hil.fit(powers, weights, beams)] == list(range(16))


@pytest.mark.slow
def test_an_exhaustive_sweep_of_a_planar_array_with_over_a_thousand_beams():
    across, up = (
        np.exp(2j * np.pi * np.outer(np.linspace(-0.4, 0.4, n), range(8))) for n in (41, 31)
    )
    beams, best = np.kron(across, up), [7, 1200]
    powers = 10 * np.log10(np.abs(beams[best].conj() @ beams.T) ** 2 + 1)
    np.savetxt("sweeps.csv", powers, delimiter=",")
    fits = hil.fit("sweeps.csv", beams, beams, truth="sweeps.csv")
    assert [it.beam for it in fits] == best and min(it.confidence for it in fits) > 0.9
    assert [it.within_1db for it in fits.shares[-3:]] == [1, 1, 1]


@pytest.mark.parametrize("bits", [2, 20])
def test_directions_lie_between_orthogonal_candidates_and_around_the_circle(bits):
    step = 360 / 2**bits
    beams = phasors(np.round(360 * np.outer(INDEX / 16, INDEX) / step) * step)
    sources = np.exp(2j * np.pi * np.outer(np.linspace(0, 1, 200), INDEX)) / 4
    # The candidates alone leave 0.4 halfway between two of them, and two bits cost about a fifth.
    gains = power_gains(sources, directions_of(beams).vectors)
    assert gains.max(axis=1).min() > (0.7 if bits == 2 else 0.98)


def test_the_strongest_of_four_paths_is_found():
    made = tables(60, 48, paths_db=(0, -2, -2, -3))
    assert (losses(hil.fit(*made[:3]), made.truth) <= 1).mean() > 0.85


def test_it_beats_both_baselines_and_its_confidence_sorts_the_answers():
    made = tables(400, 8, paths_db=(0, -8), error=0.3)
    fits = hil.fit(*made[:3], truth=made.truth)
    ours, correlation, nnls = fits.shares[-3:]
    assert [it.probes for it in fits.shares[::3]] == [2, 4, 8]
    assert ours.within_3db > max(correlation.within_3db, nnls.within_3db) + 0.02
    loss, stated = losses(fits, made.truth), np.array([it.confidence for it in fits])
    assert [it.loss_db for it in fits] == pytest.approx(loss, abs=1e-5)
    assert (ours.within_1db, ours.within_3db) == ((loss <= 1).mean(), (loss <= 3).mean())
    good = loss <= 3
    assert good[stated > 0.9].mean() > 0.9 and good[stated < 0.5].mean() < 0.7


def test_training_learns_the_real_patterns_even_with_gaps():
    made, lessons = tables(100, 8, error=0.8), tables(300, 8, error=0.8, seed=2)
    lessons.powers[np.random.default_rng(0).random((300, 8)) < 0.1] = np.nan
    trained = hil.fit(*made[:3], train=lessons.powers, train_truth=lessons.truth)
    assert (losses(hil.fit(*made[:3]), made.truth) <= 3).mean() < 0.65
    assert (losses(trained, made.truth) <= 3).mean() > 0.9
    assert not trained.warnings


def test_doubtful_training_is_warned_of():
    made = tables(5, 8)
    notes = hil.fit(*made[:3], train=made.powers, train_truth=made.truth).warnings
    assert "never the best" in notes[0] and "holds the sweeps that are fitted" in notes[1]


def test_an_answer_depends_on_its_own_probes_alone():
    powers, weights, beams, truth = tables(10, 30, paths_db=(0, -5), error=0.3)
    whole = hil.fit(powers[:, :26], weights[:26], beams)
    powers[:, 26:] = np.nan
    other = hil.fit(powers[::-1] + 500, weights, beams, truth=truth)[::-1]
    assert [it.beam for it in other] == [it.beam for it in whole]
    assert [it.confidence for it in other] == pytest.approx([x.confidence for x in whole], abs=0.02)


def test_a_reading_below_the_floor_says_only_that():
    powers, weights, beams, truth = tables(60, 8)
    weak, floor = powers <= np.median(powers), np.median(powers)
    marked = [
        hil.fit(np.where(weak, mark, powers), weights, beams, floor_db=floor)
        for mark in (floor, -200, -np.inf)
    ]
    assert marked[0] == marked[1] == marked[2]
    dropped = hil.fit(np.where(weak, np.nan, powers), weights, beams)
    assert (losses(marked[0], truth) <= 3).mean() > (losses(dropped, truth) <= 3).mean()


def test_a_sweep_without_a_reading_has_no_beam_and_is_a_miss():
    powers, weights, beams, truth = tables(4, 16)
    powers[0], powers[1], powers[2, 1:] = np.nan, -150, np.nan
    fits = hil.fit(powers, weights, beams, floor_db=-150, truth=truth)
    assert fits[:2] == [hil.Fit(0, None, None, None), hil.Fit(1, None, None, None)]
    assert fits[2].confidence < 0.3 < 0.9 < fits[3].confidence
    assert fits.shares[-3].sweeps == 4 and "2 of 4 sweeps have no reading" in fits.warnings[0]


def test_fits_show_themselves():
    made = tables(6, 8)
    scored, plain = hil.fit(*made[:3], truth=made.truth), hil.fit(*made[:3])
    assert "correlation" in scored._repr_html_() and "imported" in plain._repr_html_()
    assert scored.plot().axes[1].get_title() == "Within 3 dB of the best beam"
    assert hil.plot(list(plain)).axes[0].get_ylabel() == "Chosen beam"
    assert scored.to_pandas().beam.tolist() == [it.beam for it in plain]


def test_measured_sweeps():
    folder = outside_data("ucla-60ghz")
    powers, truth = (
        np.loadtxt(folder / f"20-04-20_los_{kind}.csv", delimiter=",")[::4]
        for kind in ("pn", "dft")
    )
    fits = hil.fit(powers, folder / "pn36.csv", folder / "dft64.csv", floor_db=-100, truth=truth)
    ours, correlation, nnls = np.reshape([it.within_3db for it in fits.shares], (3, 3)).T
    lead = ours - np.maximum(correlation, nnls)
    assert lead[0] > 0.03 and lead.min() > -0.02


def test_the_confidence_is_calibrated_over_measured_captures():
    folder, stated, good = outside_data("ucla-60ghz"), [], []
    for path in sorted(folder.glob("2*_pn.csv")):
        powers = np.loadtxt(path, delimiter=",")[::8]
        truth = np.loadtxt(str(path).replace("_pn", "_dft"), delimiter=",")[::8]
        inside = abs(truth.argmax(axis=1) - 32.5) < 26
        powers[np.random.default_rng(0).random(powers.shape).argsort(axis=1) >= 10] = np.nan
        fits = hil.fit(powers[inside], folder / "pn36.csv", folder / "dft64.csv")
        stated += [it.confidence for it in fits]
        good += list(losses(fits, truth[inside]) <= 3)
    for third in np.array_split(np.argsort(stated), 3):
        assert np.take(stated, third).mean() == pytest.approx(np.take(good, third).mean(), abs=0.08)
