"""Phase noise, and what Monte Carlo leaves of free-running clocks."""

import numpy as np
import pytest
from support import SHORT, SMALL, json_lines, run, small_bench

import hil
from hil.experiment.replay import feed
from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.sim.scene import draw_scene
from hil.sim.subcarriers import observe

CLEAN = {"no_jammer": True, "snr_db": 90, "channel": "los", "arrival_deg": 7, "departure_deg": 7}


class StopAfter(hil.Watcher):
    def __init__(self, slots):
        self.slots = slots

    def slot(self, receiver):
        if receiver.slots == self.slots:
            raise KeyboardInterrupt


def modelled(name="paper", **changes):
    setup = resolve(hil.load_bench(name, **changes))
    return observe(setup, make_schedule(setup), draw_scene(setup)).values


def swept(out, name="paper", **changes):
    hil.sweep(name, out=out, receivers=["paper"], **changes)
    with hil.open_recording(out) as recording:
        return feed(recording)[0].observation().values


def phases(values, reference):
    """[slot, symbol], in degrees."""
    return np.angle((values * reference.conj()).sum(axis=(1, 2, 3)), deg=True)


def test_the_phase_wanders_by_the_angle_asked_for_within_and_across_slots():
    settings = {**SMALL, **CLEAN, "slots": 400}
    walk = phases(modelled(**settings, phase_noise_deg=10), modelled(**settings))
    walk = np.unwrap(walk.ravel(), period=360).reshape(walk.shape)
    assert np.diff(walk[:, 0]).std() == pytest.approx(10, rel=0.15)
    assert (walk[:, 14] - walk[:, 0]).std() == pytest.approx(10 / 2**0.5, rel=0.15)


@pytest.mark.slow
def test_samples_and_monte_carlo_have_the_same_phase_noise():
    settings = {**SMALL, **CLEAN, "slots": 6}
    noisy = {**settings, "phase_noise_deg": 30}
    model = phases(modelled(**noisy), modelled(**settings))
    samples = phases(swept("a.h5", **noisy), swept("b.h5", **settings))
    assert model.std() > 10
    assert np.abs((samples - model + 180) % 360 - 180).max() < 3


@pytest.mark.slow
def test_phase_noise_is_the_same_on_emulated_boards_and_after_a_resume():
    bench = hil.load_bench("phaser", timing="triggered", slots=4, phase_noise_deg=20, **SHORT)
    whole = hil.sweep(bench, receivers="paper").iq_sha256
    assert hil.sweep(bench, receivers="paper", phase_noise_deg=0).iq_sha256 != whole
    assert hil.sweep(bench, receivers="paper", backend="emulated").iq_sha256 == whole
    with pytest.raises(KeyboardInterrupt):
        hil.sweep(bench, receivers="paper", out="run.h5", watcher=StopAfter(2))
    assert hil.resume("run.h5")[0].iq_sha256 == whole


def test_a_single_phaser_keeps_its_phase():
    settings = {**CLEAN, "slots": 8}
    free = modelled("one-phaser", **settings, phase_noise_deg=30)
    assert np.allclose(free, modelled("one-phaser", **settings))
    turn = (free * modelled("one-phaser", **settings, timing="triggered").conj()).sum(axis=(1, 4))
    assert np.allclose(np.angle(turn * turn[0].conj()), 0, atol=1e-3)


@pytest.mark.slow
def test_free_timing_leaves_the_same_delays_in_monte_carlo_as_on_samples():
    settings = {**SHORT, **CLEAN, "slots": 24, "snr_db": 60}
    exact = modelled("phaser", **settings, timing="triggered")
    frame = resolve(hil.load_bench("phaser", **settings)).frame
    delays = np.arange(-8, 8, 0.02) + frame.cp_length / 2
    ramps = np.exp(2j * np.pi * np.outer(frame.bins, delays) / frame.fft_size)
    for values in modelled("phaser", **settings), swept("run.h5", "phaser", **settings):
        match = (values * exact.conj()).sum(axis=(1, 4)).reshape(len(values), -1) @ ramps
        best = np.abs(match).argmax(axis=1)
        late = delays[best] - frame.cp_length / 2
        assert np.abs(late).max() < 0.6 and late.std() > 0.2
        assert abs(np.exp(1j * np.angle(match[np.arange(len(best)), best])).mean()) < 0.5


def test_receivers_of_powers_answer_alike_in_both_timings():
    settings = {**SMALL, "snr_db": 10, "gamma_j": 0.5, "trials": 6, "workers": 1}
    receivers = ["unaware", "paper", "robust", "exhaustive"]
    rates = hil.simulate(grid={"timing": ["triggered", "free"]}, receivers=receivers, **settings)
    lines = [rate.to_json() for rate in rates]
    assert [line.pop("timing") for line in lines] == ["triggered"] * 4 + ["free"] * 4
    assert lines[:4] == lines[4:]


def test_simulate_follows_the_timing_and_says_which_ran(tmp_path):
    words = ["simulate", "--trials", 1, "--workers", 1, "--receiver", "paper", "--slots", 4]
    free = [*words, "--bench", small_bench(tmp_path), "--timing", "free"]
    assert "free timing" in run(*free).stdout
    assert json_lines(*words, "--bench", "phaser")[0]["timing"] == "free"
    needs_a_trigger = run(*free, "--slot-aware", "--json")
    assert needs_a_trigger.lines[0]["timing"] == "triggered"
    assert "triggered timing" in needs_a_trigger.stderr
