import math

import numpy as np
import pytest
from scipy.special import erfc

import hil
from hil.phy.draws import Draws
from hil.phy.qam import PAYLOAD, PILOTS, data_symbols, gray_labels
from hil.receiver.link.equaliser import equalise

SHAPE = (40, 1, 9, 28)
SENT = data_symbols(Draws(1), 16, *SHAPE)


def noise(seed, beams=2):
    return Draws(seed).gaussian(SHAPE[0], beams, *SHAPE[1:])


def through(gains, symbols):
    return np.asarray(gains)[None, :, None, None, None] * symbols[:, None]


def sinr_db(values):
    symbols = equalise(values, SENT[..., PILOTS]).symbols
    return -10 * np.log10(np.mean(abs(symbols - SENT[:, 0, :, PAYLOAD]) ** 2))


def exact_ber(qam, snr):
    """Cho and Yoon, IEEE Trans. Commun. 50, 2002: square QAM with a Gray code."""
    side, total = math.isqrt(qam), 0.0
    bits = side.bit_length() - 1
    for k in range(bits):
        for i in range(side - side // 2 ** (k + 1)):
            weight = (-1) ** (i * 2**k // side) * (2**k - math.floor(i * 2**k / side + 0.5))
            total += weight * erfc((2 * i + 1) * math.sqrt(1.5 * snr / (qam - 1))) / side
    return total / bits


@pytest.mark.parametrize("qam", [4, 16, 64, 256])
def test_a_constellation_has_unit_power_and_neighbours_differ_in_one_bit(qam):
    symbols = data_symbols(Draws(2), qam, 40_000)
    points = np.unique(symbols[PAYLOAD])
    assert len(points) == qam
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    assert abs(symbols[PILOTS]) == pytest.approx(1)
    distance = abs(points[:, None] - points)
    a, b = np.nonzero(np.isclose(distance, distance[distance > 0].min()))
    differing = np.bitwise_count(gray_labels(points[a], qam) ^ gray_labels(points[b], qam))
    assert (differing.sum(axis=0) == 1).all()


@pytest.mark.parametrize(("qam", "snr_db"), [(4, 7), (16, 13), (64, 19), (256, 25)])
def test_the_bit_error_rate_in_white_noise_is_that_of_theory(qam, snr_db):
    settings = {"channel": "los", "no_jammer": True, "ue.chains": 1, "probing": "exhaustive"}
    arrays = {f"{role}.antennas": 4 for role in ("bs", "ue")}
    (trial,) = hil.trials(trials=1, snr_db=snr_db, data_slots=400, qam=qam, **settings, **arrays)
    figures = trial.link("exhaustive").plain.figures
    # A channel from 14 pilots adds a fourteenth of the noise.
    snr = 10 ** (snr_db / 10) / (1 + 1 / 14)
    assert figures.sinr_db == pytest.approx(10 * math.log10(snr), abs=0.15)
    assert figures.ber == pytest.approx(exact_ber(qam, snr), rel=0.08)
    assert figures.rate == pytest.approx(math.log2(1 + snr), abs=0.06)
    assert figures.evm_percent == pytest.approx(100 * 10 ** (-figures.sinr_db / 20), rel=0.002)


@pytest.mark.parametrize("beams", [2, 4, 8])
def test_one_jammer_costs_one_dimension_however_many_chains_there_are(beams):
    wanted, unwanted = np.eye(beams)[0] * 30, np.full(beams, 1000.0)
    values = through(wanted, SENT) + through(unwanted, noise(3, 1)[:, 0]) + noise(4, beams)
    covariance = np.outer(unwanted, unwanted) + np.eye(beams)
    best_db = 10 * np.log10(wanted @ np.linalg.solve(covariance, wanted))
    assert best_db - 1 < sinr_db(values) < best_db
    assert sinr_db(values[:, :1]) < 0


def test_without_a_jammer_further_chains_cost_nothing():
    values = through([10, 0, 0, 0], SENT) + noise(5, 4)
    assert sinr_db(values) > sinr_db(values[:, :1]) - 0.02


@pytest.mark.parametrize("second", [0, 1], ids=["dead", "copied"])
def test_a_dead_or_copied_chain_is_harmless(second):
    first = through([10], SENT) + noise(6, 1)
    assert sinr_db(np.hstack([first, second * first])) == pytest.approx(sinr_db(first), abs=0.02)


def test_a_residual_carrier_offset_is_removed():
    values = through([100, 50], SENT) + noise(7)
    # Left in, half a radian in a slot would allow an SINR of 16 dB.
    assert sinr_db(values * np.exp(0.02j * np.arange(28))) > 38
