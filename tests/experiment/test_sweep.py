import hashlib
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import small

import hil
from hil import InputError, load_bench
from hil.control import messages
from hil.experiment.statistics import wilson

KEY = bytes(range(32))


def test_the_papers_sweep_at_full_size_and_its_file():
    result = hil.sweep(sjr_db=-5, out="run.h5")
    assert result.results["paper"].aligned and result.jammer.detected
    assert (result.clipped_slots, result.warnings) == (0, ())
    assert hil.align("run.h5") == result
    with h5py.File("run.h5") as file:
        assert (file["iq"].shape, file["iq"].dtype) == ((100, 2, 28 * 2176, 2), np.int16)
        assert hashlib.sha256(file["iq"][:].tobytes()).hexdigest() == result.iq_sha256
        assert file["slots/committed"][:].all() and not file["slots/start"][:].any()
        assert file["plan/known_symbols"].shape == (100, 3, 3, 28)
        assert file["plan/tx_weights"].shape == (100, 3, 32)
        assert [file.attrs[name] for name in ("fft_size", "cp_length", "s0")] == [2048, 128, 14]
        assert json.loads(file.attrs["config"])["experiment"]["sjr_db"] == -5


def test_the_truth_has_no_say_in_the_estimate():
    result = hil.sweep(small(), out="run.h5")
    shutil.copy("run.h5", "blind.h5")
    with h5py.File("blind.h5", "a") as file:
        del file["truth"]
    blind = hil.align("blind.h5")
    assert blind.truth is None and blind.results["paper"].loss_db is None
    for name, estimate in result.estimates.items():
        assert np.array_equal(estimate.power, blind.estimates[name].power)


@pytest.mark.slow
def test_a_strong_jammer_fools_only_the_unaware_receiver():
    runs = [hil.sweep(small(slots=60, case=3, sjr_db=-10, gamma_j=0, trial=n)) for n in range(6)]
    assert sum(run.results["paper"].loss_db < 1 for run in runs) >= 5
    assert sum(run.results["unaware"].loss_db < 1 for run in runs) <= 2


def test_a_replay_of_the_first_slots_is_the_shorter_sweep():
    long, short = hil.sweep(small(slots=30)), hil.sweep(small(slots=12))
    first = hil.align(long.recording, slots=12)
    assert (first.iq_sha256, first.results) == (short.iq_sha256, short.results)


def test_a_recording_is_never_overwritten():
    Path("run.h5").write_text("mine")
    with pytest.raises(InputError, match="exists"):
        hil.sweep(small(), out="run.h5")
    assert Path("run.h5").read_text() == "mine"


@pytest.mark.parametrize("bench", [small(), load_bench("phaser", slots=20)], ids=["ideal", "kits"])
def test_a_silent_base_station_gives_no_beam(bench):
    result = hil.sweep(bench, silent_bs=True)
    assert result.truth is None
    assert not result.results["robust"].found and not result.results["paper"].found
    assert result.to_json()["results"]["robust"]["aoa_index"] is None


def test_stopping_once_confident_is_complete_and_replays_alike():
    result = hil.sweep(small(slots=200, channel="los"), until_confident=0.9)
    assert result.slots_saved == 200 - result.slots > 100 and not result.partial
    assert result.results["robust"].confidence >= 0.9 and result.results["robust"].aligned
    assert hil.align(result.recording) == result
    with pytest.raises(InputError, match="robust"):
        hil.sweep(small(), until_confident=0.9, receivers=["paper"])
    with pytest.raises(InputError, match="Give `key`"):
        hil.sweep(small(), until_confident=0.9, slot_aware=True)


def test_the_key_is_needed_checked_and_never_stored(monkeypatch):
    sent, encode = [], messages.encode
    monkeypatch.setattr(messages, "encode", lambda *a: sent.append(encode(*a)) or sent[-1])
    result = hil.sweep(small(slots=40, case=3, slot_aware=True, sjr_db=-10), key=KEY)
    assert result.results["keyed"].aligned and result.jammer.slot_aware
    assert "trust no beam" in result.warnings[0]
    traffic = b"".join(bytes(frame) for message in sent for frame in message)
    for secret in (KEY, KEY.hex().encode()):
        assert secret not in result.recording.read_bytes() + traffic
    assert hil.align(result.recording, key=KEY) == result
    without = hil.align(result.recording)
    assert "keyed" not in without.results and "key is missing" in without.warnings[0]
    with pytest.raises(InputError, match="key"):
        hil.align(result.recording, receivers=["keyed"])
    with pytest.raises(InputError, match=r"(?i)wrong|not the key"):
        hil.align(result.recording, key=bytes(32))


def test_clipped_slots_are_flagged():
    result = hil.sweep("adrv9009", slots=4, snr_db=-40, timing="triggered", silent_bs=True)
    assert result.clipped_slots == 4 and "4 of 4 slots clipped" in result.warnings[0]


def test_wilson_intervals():
    assert wilson(875, 1000) == pytest.approx((0.853, 0.894), abs=5e-4)
    assert wilson(0, 10) == pytest.approx((0, 0.2775), abs=1e-4)


def test_a_file_with_the_name_of_a_channel_model_is_not_taken_for_a_trace():
    Path(" Paper ").touch()
    results = hil.series(small(slots=2), grid={"channel": [" Paper ", "paper"]}, receivers="paper")
    assert results[0].iq_sha256 == results[1].iq_sha256
