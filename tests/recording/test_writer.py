import json
import os
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
from recording import made
from recording.made import SLOTS

from hil.errors import HilError, InputError
from hil.recording.reader import DamagedSlot, open_recording
from hil.recording.writer import SEGMENT_ROOM, Writer, check_destination, recording_bytes


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


@pytest.mark.parametrize("timing", ["triggered", "free"])
def test_everything_written_is_read_back(path, timing):
    header = made.header(timing)
    with open_recording(made.write(path, header)) as recording:
        made.assert_same_plan(recording.header.plan, header.plan)
        made.assert_whole(recording)
        assert (recording.slots, recording.finished, recording.partial) == (SLOTS, True, False)
        assert recording.header.config == header.config
        assert recording.header.calibration == header.calibration
        assert recording.header.full_scale == 2047
        assert np.array_equal(recording.header.truth.power, header.truth.power)
        assert recording.warnings == []
    assert path.stat().st_size <= recording_bytes(header.plan)


def test_plain_h5py_sees_the_documented_names(path):
    header = made.header()
    plan = header.plan
    with h5py.File(made.write(path, header)) as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("hil-recording", 1)
        assert json.loads(file.attrs["config"]) == header.config
        names = ("fft_size", "cp_length", "symbols_per_slot", "s0", "sample_rate")
        assert [file.attrs[name] for name in names] == [128, 32, 6, 3, 1e9]
        assert file["iq"].dtype == "<i2"
        assert np.array_equal(file["iq"][4], made.samples(plan, 4))
        assert file["slots/committed"][:].tolist() == [1] * SLOTS
        assert file["slots/start"][2] == made.record(2).start
        assert np.array_equal(file["plan/subcarriers"], plan.frame.bins)
        for name in ("known_symbols", "tx_weights", "rx_weights"):
            assert np.array_equal(file["plan"][name], getattr(plan, name))


@pytest.mark.parametrize("known_before", [False, True])
def test_a_truth_measured_afterwards_appears_only_then(path, known_before):
    header = made.header(truth=known_before)
    with Writer.create(path, header) as writer:
        made.fill(writer, SLOTS)
        with h5py.File(path) as file:
            assert ("truth" in file) == known_before
        writer.finish(made.measured(header.plan))
    with h5py.File(path, "r+") as file:
        file["tuning"] = file["truth/power"][:]
    with open_recording(path) as recording:
        assert recording.header.truth.source == "measured"
        assert np.array_equal(recording.header.truth.power, made.measured(header.plan).power)
        assert recording.warnings == []


def test_stopping_on_purpose_is_not_partial(path):
    with Writer.create(path, made.header()) as writer:
        made.fill(writer, 2)
        with pytest.raises(ValueError, match="only 2 of 6"):
            writer.finish()
        with open_recording(path) as running:
            assert (running.slots, running.partial, running.finished) == (2, True, False)
        writer.finish(ended_early=True)
    with open_recording(path) as recording:
        assert (recording.slots, recording.partial, recording.ended_early) == (2, False, True)


def test_slots_come_in_order_and_in_shape(path):
    with Writer.create(path, made.header()) as writer:
        made.fill(writer, 1)
        iq = made.samples(writer.header.plan, 1)
        for slot, samples in ((0, iq), (2, iq), (1, iq[:, 1:]), (1, iq.astype(np.uint16))):
            with pytest.raises(ValueError, match=r"out of turn|int16"):
                writer.commit(slot, samples, made.record(1))
        with pytest.raises(InputError, match="notes"):
            writer.begin_segment(None, {"long": "x" * 2**16})


@pytest.mark.parametrize("nameless", [True, False])
def test_nothing_is_overwritten_even_in_a_race(path, monkeypatch, nameless):
    if not nameless:
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    with pytest.raises(InputError, match="exists already"), Writer.draft(path, made.header()):
        path.write_text("precious")
    with pytest.raises(InputError, match="exists already"):
        Writer.create(path, made.header())
    assert path.read_text() == "precious"
    assert list(path.parent.iterdir()) == [path]


def test_a_file_system_without_hard_links_will_do(path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(1, "Operation not permitted")

    monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    monkeypatch.setattr(os, "link", refuse)
    with open_recording(made.write(path)) as recording:
        assert recording.finished
    assert list(path.parent.iterdir()) == [path]


def test_the_destination_is_checked_first(tmp_path, monkeypatch):
    plan = made.header().plan
    (tmp_path / "dangling.h5").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "file").touch()
    for name in ("dangling.h5", "file/run.h5", "x" * 300):
        with pytest.raises(InputError):
            check_destination(tmp_path / name, plan)
    huge = replace(plan, tx_weights=np.zeros((SLOTS, 3, 300), complex))
    with pytest.raises(InputError, match="300 antennas"):
        check_destination(tmp_path / "run.h5", huge)
    usage = shutil.disk_usage(tmp_path)._replace(free=recording_bytes(plan))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    check_destination(tmp_path / "new" / "run.h5", plan)
    with pytest.raises(HilError, match="Not enough space"):
        check_destination(tmp_path / "new" / "run.h5", plan, runs=2)
    assert not (tmp_path / "new").exists()


def test_one_writer_at_a_time_but_any_number_of_readers(path):
    with Writer.create(path, made.header()) as writer:
        made.fill(writer, 2)
        with pytest.raises(InputError, match="in use"):
            Writer.reopen(path)
        with pytest.raises(OSError, match="lock"):
            h5py.File(path, "r+")
    with open_recording(path), Writer.reopen(path), pytest.raises(InputError, match="in use"):
        Writer.reopen(path)


def test_each_resume_adds_a_segment_beyond_the_room_for_them(path):
    assert SEGMENT_ROOM < SLOTS
    header = made.header("free", truth=False)
    made.write(path, header, slots=0)
    path.chmod(0o640)
    for slot in range(SLOTS):
        with Writer.reopen(path) as writer:
            assert writer.iq_sha256 == made.digest(header.plan, slot)
            made.fill(writer, slot + 1)
            with pytest.raises(InputError, match="in use"):
                Writer.reopen(path)
    with Writer.reopen(path) as writer:
        writer.finish(made.measured(header.plan))
    with open_recording(path) as recording:
        made.assert_whole(recording)
        assert [segment.first_slot for segment in recording.segments] == list(range(SLOTS))
        assert recording.finished and recording.header.truth.source == "measured"
    assert path.stat().st_mode & 0o777 == 0o640


def test_an_edited_copy_resumes_with_its_additions(path):
    with h5py.File(made.write(path), "r+") as file:
        file["slots/committed"][2] = 0
        file.attrs["operator"] = "Ada"
    with Writer.reopen(path) as writer:
        made.fill(writer, 3)
    with open_recording(path) as recording:
        assert (recording.slots, recording.partial, recording.warnings) == (3, True, [])
        assert recording.file.attrs["operator"] == "Ada"


def test_a_repacked_copy_resumes_unless_that_would_lose_something(path, tmp_path):
    packed = made.repack(made.write(path, slots=2), tmp_path / "packed.h5", compression="gzip")
    with h5py.File(packed, "r+") as file:
        file["slots/temperature"] = [21.5]
    with pytest.raises(InputError, match="would lose /slots/temperature"):
        Writer.reopen(packed)
    with h5py.File(packed, "r+") as file:
        del file["slots/temperature"], file["truth"]
    with Writer.reopen(packed) as writer:
        made.fill(writer, SLOTS)
    with open_recording(packed) as recording, open_recording(path) as original:
        made.assert_whole(recording)
        assert recording.slots == SLOTS
        assert recording.header.provenance == original.header.provenance


@pytest.mark.parametrize(("name", "error"), [("iq", DamagedSlot), ("plan/tx_weights", InputError)])
def test_a_damaged_recording_is_not_resumed(path, name, error):
    with h5py.File(made.write(path, slots=3), "r+") as file:
        file[name][1] = 0
    before = path.read_bytes()
    with pytest.raises(error, match="checksum"):
        Writer.reopen(path)
    assert path.read_bytes() == before
