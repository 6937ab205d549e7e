import json
import math
from dataclasses import replace
from pathlib import Path

import h5py
import jsonschema
import numpy as np
import pytest
import sigmf
from hypothesis import given, settings
from hypothesis import strategies as st
from recording import made
from recording.made import SLOTS

from hil.errors import HilError, InputError
from hil.recording.reader import DamagedSlot, open_recording
from hil.recording.sigmf.dataset import open_dataset
from hil.recording.sigmf.export import export_sigmf
from hil.recording.sigmf.restore import restore
from hil.recording.writer import Writer

SCHEMA = Path(__file__).parents[3] / "shared" / "data" / "sigmf" / "sigmf-schema.json"


def export(path):
    with open_recording(path) as recording:
        return export_sigmf(recording, path.with_name("out.v1"))


@pytest.fixture
def meta(tmp_path):
    return export(made.write(tmp_path / "run.h5", made.header("free")))[0]


def back(meta):
    restore(open_dataset(meta), meta.with_name("back.h5"))
    return open_recording(meta.with_name("back.h5"))


def test_the_sigmf_library_reads_each_slot(meta):
    assert meta.name == "out.v1.sigmf-meta"
    theirs = sigmf.sigmffile.fromfile(meta, autoscale=False)
    theirs.validate()
    plan = made.header("free").plan
    assert theirs.get_global_field("core:datatype") == "ci16_le"
    assert len(theirs.get_captures()) == SLOTS
    iq = made.samples(plan, 4)
    assert np.array_equal(theirs.read_samples_in_capture(4).T, iq[..., 0] + 1j * iq[..., 1])


@pytest.mark.skipif(not SCHEMA.exists(), reason="the published SigMF schema is not at hand")
def test_the_metadata_meets_the_published_schema(meta):
    jsonschema.validate(json.loads(meta.read_text()), json.loads(SCHEMA.read_text()))


@pytest.mark.parametrize(("timing", "slots"), [("triggered", SLOTS), ("free", 5)])
def test_import_reverses_export(tmp_path, timing, slots):
    header = made.header(timing, truth=timing == "free")
    path = made.write(tmp_path / "run.h5", header, slots=1)
    for slot in range(1, slots):
        with Writer.reopen(path) as writer:
            made.fill(writer, slot + 1)
            if writer.slots == SLOTS:
                writer.finish()
    with back(export(path)[0]) as copy, open_recording(path) as original:
        made.assert_whole(copy)
        made.assert_same_plan(copy.header.plan, header.plan)
        assert (copy.slots, copy.finished, len(copy.segments)) == (slots, slots == SLOTS, slots)
        for name in ("config", "calibration", "provenance", "full_scale"):
            assert getattr(copy.header, name) == getattr(original.header, name)
        if header.truth:
            assert np.array_equal(copy.header.truth.power, header.truth.power)
        else:
            assert copy.header.truth is None


def test_a_record_without_a_number_survives(tmp_path):
    with Writer.create(tmp_path / "run.h5", made.header()) as writer:
        made.fill(writer, 0)
        record = replace(made.record(0), time=math.nan)
        writer.commit(0, made.samples(writer.header.plan, 0), record)
    with back(export(tmp_path / "run.h5")[0]) as copy:
        assert math.isnan(copy.records[0].time)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_metadata_saved_on_windows_imports_alike(meta, encoding):
    meta.write_text(json.dumps(json.loads(meta.read_text()), indent=2), encoding, newline="\r\n")
    for path in meta.parent.glob("out.*"):
        path.rename(path.with_suffix(path.suffix.upper()))
    with back(meta.with_suffix(".SIGMF-DATA")) as copy:
        made.assert_whole(copy)


def test_a_failed_export_leaves_nothing_and_overwrites_nothing(tmp_path):
    path = made.write(tmp_path / "run.h5")
    with h5py.File(path, "r+") as file:
        file["iq"][5] = 0
    with pytest.raises(DamagedSlot):
        export(path)
    taken = tmp_path / "out.v1.sigmf-meta"
    taken.write_text("precious")
    with pytest.raises(InputError, match="exists already"):
        export(path)
    assert (set(tmp_path.iterdir()), taken.read_text()) == ({path, taken}, "precious")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data[:-1], "cut short"),
        (lambda data: data[:-8], "slot 5 has"),
        (lambda data: data[:-4] + b"1234", "slot 5 was changed"),
    ],
)
def test_changed_samples_are_refused(meta, change, message):
    data = meta.with_suffix(".sigmf-data")
    data.write_bytes(change(data.read_bytes()))
    with pytest.raises(InputError, match=message):
        back(meta)
    assert not meta.with_name("back.h5").exists()


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("core:datatype", "ru8", "not supported"),
        ("core:num_channels", 10**12, "num_channels"),
        ("core:dataset", "../run.h5", "same folder"),
        ("core:dataset", "other.bin", "missing"),
        ("core:extensions", [{"name": "hil", "version": "99.0.0"}], "Upgrade hil"),
        ("hil:recording", None, "--bench"),
    ],
)
def test_unusable_metadata_is_refused(meta, key, value, message):
    parsed = json.loads(meta.read_text())
    parsed["global"][key] = value
    meta.write_text(json.dumps(parsed))
    with pytest.raises(InputError, match=message):
        back(meta)


@pytest.mark.parametrize("lost", [0, 2, -1])
def test_a_lost_capture_never_shifts_the_slots_against_the_plan(meta, lost):
    parsed = json.loads(meta.read_text())
    del parsed["captures"][lost]
    meta.write_text(json.dumps(parsed))
    with pytest.raises(InputError, match="slot"):
        back(meta)


@pytest.mark.parametrize("order", [[0, 2, 1, 3, 4, 5], [1, 2, 3, 4, 5]], ids=["swapped", "shifted"])
def test_slots_that_moved_together_with_their_keys_are_refused(meta, order):
    data, parsed = meta.with_suffix(".sigmf-data"), json.loads(meta.read_text())
    data.write_bytes(np.fromfile(data, "u1").reshape(SLOTS, -1)[order].tobytes())
    parsed["captures"] = [
        {**parsed["captures"][slot], "core:sample_start": place["core:sample_start"]}
        for slot, place in zip(order, parsed["captures"], strict=False)
    ]
    meta.write_text(json.dumps(parsed))
    with pytest.raises(InputError, match="core:sha512"):
        back(meta)
    assert not meta.with_name("back.h5").exists()


def places(node):
    """Every container and key in parsed JSON, apart from the free-form settings."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list) and key not in ("config", "annotations"):
            yield from places(node[key])


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    header = made.header("free", slots=2)
    meta = export(made.write(tmp_path_factory.mktemp("fuzz") / "run.h5", header))[0]
    return meta, meta.read_text(), header.plan


ODD = st.sampled_from([None, True, -1, 0, 1, 3, 2**62, 2**64, 1e300, "", "1", [], {}, [[]], "\0"])


@settings(derandomize=True, database=None, deadline=None, max_examples=120)
@given(place=st.integers(0, 2**16), value=ODD | st.text(max_size=4), delete=st.booleans())
@pytest.mark.slow
def test_changed_metadata_never_gives_other_samples_or_a_traceback(original, place, value, delete):
    meta, text, plan = original
    parsed = json.loads(text)
    everywhere = list(places(parsed))
    node, key = everywhere[place * 7919 % len(everywhere)]
    node[key] = value
    if delete:
        del node[key]
    meta.write_text(json.dumps(parsed))
    try:
        copy = back(meta)
    except HilError:
        assert not meta.with_name("back.h5").exists()
        return
    with copy:
        assert copy.iq_sha256() == made.digest(plan, 2)
        made.assert_same_plan(copy.header.plan, plan)
    copy.path.unlink()
