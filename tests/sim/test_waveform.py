"""The sample path against the paper's closed forms."""

import numpy as np
import pytest
from support import grid_power, small

import hil
from hil import load_bench, steering
from hil.experiment.replay import feed
from hil.phy.draws import Draws
from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.receiver.gridfit.projection import projected_powers
from hil.sim.multipath import convolve
from hil.sim.pulse import BULK_DELAY
from hil.sim.scene import draw_scene


def observed(bench):
    with hil.open_recording(hil.sweep(bench, receivers=["paper"]).recording) as recording:
        return recording.header.plan, feed(recording)[0].observation()


def model(bench):
    """y = sum over transmitters of sqrt(P) v^H C(k) u d, written out from the paper."""
    schedule, total = make_schedule(resolve(bench)), 0
    plan = schedule.plan
    for role, link in draw_scene(resolve(bench)).links.items():
        turns = plan.frame.bins[..., None] * (link.delay + BULK_DELAY) / plan.frame.fft_size
        rho = link.gain * np.exp(-2j * np.pi * turns)
        channel = np.einsum("itl,ln,lm->itnm", rho, link.arrivals, link.departures.conj())
        u, v = schedule.beams[role].weights, plan.rx_beams
        gain = np.einsum("qjn,itnm,qim->qjit", v.conj(), channel, u)
        level = 10 ** (-bench.experiment.sjr_db / 20) if role == "jammer" else 1
        total = total + level * gain[..., None] * schedule.symbols[role][:, None]
    return total


def test_without_noise_the_values_equal_the_frequency_domain_model():
    bench = load_bench(snr_db=300, slots=12, gamma_b=0.5, jammer_symbols="gaussian")
    values, expected = observed(bench)[1].values, model(bench)
    scale = np.vdot(expected, values).real / np.vdot(expected, expected).real
    # Rounding is 0.4 counts a value, and the pulse is flat to 2e-4.
    assert np.all(abs(values - scale * expected) < 3 + 5e-4 * abs(values).max())
    assert abs(values).max() > 3000


@pytest.mark.parametrize("name", ["phaser", "stingray-phaser", "fmcomms5", "adrv9009"])
def test_kits_follow_the_model_at_the_stated_snr(name):
    bench = load_bench(name, timing="triggered", slots=12)
    observation, expected = observed(bench)[1], model(bench)
    # The window begins inside the prefix, which turns each tone by its own angle.
    gains = (observation.values * expected.conj()).sum(axis=(0, 1, 4), keepdims=True)
    gains /= (abs(expected) ** 2).sum(axis=(0, 1, 4), keepdims=True)
    residual = np.mean(abs(observation.values - gains * expected) ** 2)
    assert abs(gains) == pytest.approx(abs(gains).mean(), rel=0.02)
    assert abs(gains).mean() ** 2 / residual == pytest.approx(1000, rel=0.1)
    assert observation.noise_power == pytest.approx(residual, rel=0.12)


def test_a_jammer_of_known_symbols_vanishes_under_projection():
    plan, observation = observed(small(snr_db=300, gamma_j=0, sjr_db=-20))
    first, _ = projected_powers(plan, observation)
    assert first.max() < 1e-7 * np.mean(abs(observation.values) ** 2)
    plan, observation = observed(small(snr_db=300, gamma_j=0.1, sjr_db=-20))
    assert projected_powers(plan, observation)[0].mean() > 0.05 * np.mean(
        abs(observation.values) ** 2
    )


@pytest.mark.slow
def test_mean_projected_powers_follow_g_xi():
    bench = small(
        channel="los", departure_deg=30, arrival_deg=-30, slots=150, gamma_b=0.5, sjr_db=0
    )
    plan, observation = observed(bench)
    xi = (
        abs(
            steering(8).conj()
            @ draw_scene(resolve(bench)).links["bs"].matrix(plan.frame)[0].T
            @ steering(8).T
        )
        ** 2
    )
    rows = np.einsum("qim,qjn,nm->qji", grid_power(plan.tx_weights), grid_power(plan.rx_beams), xi)
    first, second = projected_powers(plan, observation)
    measured = (second - first) / (1000 * observation.noise_power)
    # gamma_B P_B, split over two receive chains.
    assert measured[rows > 0.1].mean() == pytest.approx(0.5 * 0.25 / 2, rel=0.1)
    assert abs(measured[rows < 0.1].mean()) < 0.003


@pytest.mark.parametrize("length", [25, 700])
def test_the_fast_convolution_is_the_exact_one(length):
    samples = Draws(1).words("<u2", 2, 600, 2).view(np.int16)
    taps = np.rint(Draws(2).signed(1, 2, length, 2) * 2**20)
    x, h = samples.astype(np.int64), taps[0].astype(np.int64)
    expected = np.zeros((600, 2), np.int64)
    for lag in range(length):
        (i, q), (a, b) = np.roll(x, lag, axis=1).T, h[:, lag].T[..., None].swapaxes(1, 2)
        expected += np.stack([i * a - q * b, i * b + q * a], axis=-1).sum(axis=1)
    result = convolve(samples, taps.view(complex)[..., 0], 1.0)[0]
    assert np.array_equal(np.stack([result.real, result.imag], axis=-1), expected)
