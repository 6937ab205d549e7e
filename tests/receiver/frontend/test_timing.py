"""Free-running radios: acquisition, tracking and the slots that hear nothing."""

import h5py
import numpy as np
import pytest
from support import small

import hil
from hil import HilError, load_bench
from hil.experiment.replay import feed
from hil.phy.setup import resolve
from hil.receiver.gridfit.projection import projected_powers
from hil.sim.oscillators import Offsets


def swept(bench):
    result = hil.sweep(bench, receivers=["paper"])
    with hil.open_recording(result.recording) as recording:
        receiver = feed(recording)[0]
        return result, recording.records, recording.segments[0].notes, receiver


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


def test_slots_that_hardly_hear_the_base_station_are_kept():
    result, records, _, receiver = swept(small(timing="free", slots=60, channel="los"))
    heard = np.array([record.heard for record in records])
    assert 0.1 < heard.mean() < 0.5 and result.slots == 60 and result.results["paper"].aligned
    first, second = projected_powers(receiver.plan, receiver.observation())
    assert abs((second - first)[~heard].mean()) < 0.02 * (second - first)[heard].mean()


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
