"""Free-running radios: acquisition, tracking and the slots that hear nothing."""

import h5py
import numpy as np
import pytest
import scipy.interpolate
import scipy.signal
from support import small

import hil
from hil import HilError, load_bench
from hil.experiment.replay import feed
from hil.phy.ofdm import sounding_cycles
from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.receiver.detect.jamming import detect_jamming
from hil.receiver.frontend.acquisition import acquire
from hil.receiver.frontend.raw_checks import has_gap
from hil.receiver.gridfit.projection import projected_powers
from hil.receiver.online import Receiver
from hil.sim.oscillators import Offsets


def swept(bench):
    result = hil.sweep(bench, receivers=["paper"])
    with hil.open_recording(result.recording) as recording:
        receiver = feed(recording)[0]
        return result, recording.records, recording.segments[0].notes, receiver


@pytest.mark.slow
def test_the_carrier_is_acquired_and_tracked_through_drift():
    bench = load_bench("phaser", slots=80, channel="los", **{"oscillators.drift_ppm": 0.3})
    _, records, notes, _ = swept(bench)
    # Three captures precede the slots: one for the gain and a sounding of each transmitter.
    true = np.array([Offsets(resolve(bench), "bs").at(tick + 4)[0] for tick in range(80)])
    assert np.ptp(true) > 1500
    assert np.abs([record.offset_hz for record in records] - true).max() < 350
    jammer = Offsets(resolve(bench), "jammer").at(3)[0]
    assert abs(jammer - true[0]) > 100e3
    assert abs(jammer + notes["jammer_shift_hz"] - true[0]) < 2000
    assert np.ptp([record.start for record in records]) > 8000


@pytest.mark.parametrize("name", ["stingray-phaser", "fmcomms5", "adrv9009"])
def test_projection_still_removes_the_known_symbols(name):
    receiver = swept(load_bench(name, slots=20, no_jammer=True, snr_db=45, seed=3))[3]
    first, second = projected_powers(receiver.plan, receiver.observation())
    assert (first.mean() - receiver.observation().noise_power) < 10**-2.8 * second.mean()


@pytest.mark.slow
def test_slots_that_hardly_hear_the_base_station_are_kept():
    result, records, _, receiver = swept(small(timing="free", slots=60, channel="los"))
    heard = np.array([record.heard for record in records])
    assert 0.1 < heard.mean() < 0.5 and result.slots == 60 and result.results["paper"].aligned
    first, second = projected_powers(receiver.plan, receiver.observation())
    assert abs((second - first)[~heard].mean()) < 0.02 * (second - first)[heard].mean()


@pytest.mark.slow
def test_the_preamble_is_found_under_a_strong_jammer():
    records = swept(load_bench("adrv9009", slots=20, sjr_db=-30, channel="los", departure_deg=30))[
        1
    ]
    assert all(record.heard for record in records)


def test_replay_redoes_the_timing_from_the_samples():
    result = hil.sweep("stingray-phaser", slots=15)
    with h5py.File(result.recording, "a") as file:
        file["slots/start"][:] = file["slots/offset_hz"][:] = 0
    assert hil.align(result.recording) == result


def test_a_base_station_that_is_not_heard_is_an_error_and_leaves_no_file(tmp_path):
    with pytest.raises(HilError, match="does not hear the base station"):
        hil.sweep("phaser", snr_db=-30, slots=3, out="run.h5")
    assert not list(tmp_path.iterdir())


def resampled(iq, ppm):
    fine = scipy.signal.resample_poly(iq.astype(float), 8, 1, axis=1)
    time = np.arange(iq.shape[1]) * 8 * (1 + ppm * 1e-6)
    spline = scipy.interpolate.CubicSpline(np.arange(fine.shape[1]), fine, axis=1)
    return np.rint(spline(np.minimum(time, fine.shape[1] - 1))).astype(np.int16)


def replayed(bench, change):
    with hil.open_recording(hil.sweep(bench, receivers=["paper"]).recording) as recording:
        receiver = Receiver(recording.header.plan)
        receiver.acquire(change(recording.segments[0].sounding))
        for slot in range(recording.slots):
            receiver.feed(change(recording.read(slot)))
    return receiver


@pytest.mark.parametrize("ppm", [-50, 40])
@pytest.mark.parametrize("name", ["phaser", "adrv9009"])
def test_a_sample_clock_that_is_off_loses_no_samples(name, ppm):
    bench = load_bench(name, timing="triggered", slots=1, no_jammer=True, snr_db=40)
    receiver = replayed(bench, lambda iq: resampled(iq, ppm))
    assert not receiver.observation().warnings
    assert not detect_jamming(receiver.plan, receiver.observation()).detected


def test_a_sample_that_the_sounding_lost_too_does_not_pass_for_a_clock():
    bench = load_bench("phaser", timing="triggered", slots=1, no_jammer=True, snr_db=40)
    receiver = replayed(bench, lambda iq: np.hstack([np.delete(iq, 7500, axis=1), iq[:, -1:]]))
    assert "Samples were lost" in receiver.observation().warnings[0]


@pytest.mark.slow
def test_a_free_clock_is_measured_on_tones_of_unequal_strength():
    plan = make_schedule(resolve(load_bench(timing="free", slots=1))).plan
    time = np.arange(plan.frame.capture_length)
    low, high = np.array(sounding_cycles(plan.frame)) / plan.frame.period
    for clock in (-50e-6, -20e-6, 20e-6, 50e-6):
        x = sum(
            a * np.exp(2j * np.pi * f * (1 + clock) * time) for a, f in ((90, low), (900, high))
        )
        iq = np.rint([np.stack([x.real, x.imag], axis=-1)] * 2).astype(np.int16)
        assert acquire(plan, iq).clock == pytest.approx(clock, abs=0.2 / plan.frame.period)


def test_a_signal_of_a_few_counts_has_no_gaps():
    frame = resolve(load_bench("phaser", timing="triggered")).frame
    swell = np.where(np.arange(frame.capture_length) < 5000, 0.1, 0.4)[:, None]
    iq = np.random.default_rng(0).normal(0, swell, (2, frame.capture_length, 2))
    assert not has_gap(frame, np.rint(iq).astype(np.int16), 0)
