"""Recordings that were edited, damaged or made by something else."""

import os
import subprocess
import sys

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from recording import made
from recording.made import SLOTS

from hil.errors import HilError, InputError
from hil.recording.reader import DamagedSlot, find_recordings, open_recording


@pytest.fixture
def path(tmp_path):
    return made.write(tmp_path / "run.h5", made.header("free"))


def replace(file, name, **options):
    del file[name]
    file.create_dataset(name, **options)


def test_a_damaged_slot_is_named_and_the_others_still_read(path):
    with h5py.File(path, "r+") as file:
        file["iq"][3, 1, 17, 0] ^= 1
    with open_recording(path) as recording:
        with pytest.raises(DamagedSlot, match="slot 3 is damaged"):
            recording.iq_sha256()
        assert recording.iq_sha256(3) == made.digest(recording.header.plan, 3)
        assert np.array_equal(recording.read(4), made.samples(recording.header.plan, 4))


def test_cleared_flags_make_a_partial_recording(path):
    with h5py.File(path, "r+") as file:
        file["slots/committed"][2:5] = 0
    with open_recording(path) as recording:
        assert (recording.slots, recording.partial, recording.finished) == (2, True, False)
        assert recording.warnings == ["Slot 2 is not committed, so the 1 after it are not used."]
        made.assert_whole(recording)
        with pytest.raises(IndexError):
            recording.read(2)


def test_the_truth_may_be_changed_or_deleted(path):
    with h5py.File(path, "r+") as file:
        file["truth/power"][5, 2] = 9
    with open_recording(path) as recording:
        assert recording.header.truth.cell == (5, 2)
        assert "truth does not match" in recording.warnings[0]
    with h5py.File(path, "r+") as file:
        del file["truth"]
    with open_recording(path) as recording:
        assert (recording.header.truth, recording.warnings) == (None, [])


def test_a_changed_plan_is_noticed(path):
    with h5py.File(path, "r+") as file:
        file["plan"].attrs["tx_spacing"] = 0.6
    with open_recording(path) as recording:
        assert "plan does not match" in recording.warnings[0]


@pytest.mark.parametrize("options", [{"compression": "gzip", "shuffle": True}, {"chunks": True}])
def test_a_repacked_file_reads_the_same(path, tmp_path, options):
    packed = made.repack(path, tmp_path / "packed.h5", **options)
    with h5py.File(packed, "r+") as file:
        replace(file, "iq", data=file["iq"][()].astype(">i2"), **options)
        file.attrs["format"] = np.bytes_("hil-recording")
        file.attrs["s0"] = [3.0]
    with open_recording(packed) as recording:
        made.assert_whole(recording)
        assert (recording.finished, recording.warnings) == (True, [])


def link(name, target):
    def edit(file):
        file.move(name, "moved")
        file[name] = target

    return edit


def virtual(file):
    layout = h5py.VirtualLayout(file["iq"].shape, "i2")
    layout[:] = h5py.VirtualSource("other.h5", "iq", file["iq"].shape)
    del file["iq"]
    file.create_virtual_dataset("iq", layout)


def dataset(name, shape=None, dtype=None, **options):
    def edit(file):
        old = file[name]
        replace(file, name, shape=shape or old.shape, dtype=dtype or old.dtype, **options)

    return edit


def attribute(name, value):
    return lambda file: file.attrs.create(name, value)


def value(name, new):
    return lambda file: file[name].__setitem__(0, new)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (attribute("format", "other"), "not a hil recording"),
        (attribute("format_version", 99), "Upgrade hil"),
        (attribute("format_version", "one"), "unknown format version"),
        (attribute("fft_size", 2**40), "fft_size"),
        (attribute("s0", 5), "no second subslot"),
        (attribute("sample_rate", np.nan), "sample_rate"),
        (attribute("config", "[" * 100_000), "not a JSON object"),
        (attribute("config", '{"a":' * 50 + "1" + "}" * 50), "nested"),
        (attribute("config", "{}"), "no backend"),
        (attribute("full_scale", np.zeros(3)), "single number"),
        (link("iq", h5py.ExternalLink("other.h5", "iq")), "/iq is a link"),
        (link("plan", h5py.SoftLink("/moved")), "is a link"),
        (link("truth", h5py.ExternalLink("other.h5", "/")), "is a link"),
        (virtual, "other files"),
        (dataset("iq", external=[("other.bin", 0, 2**30)]), "other files"),
        (dataset("iq", compression=32015, allow_unknown_filter=True), "gzip or LZF"),
        (dataset("iq", (10**6, 2, 10**9, 2), chunks=True), "shape"),
        (dataset("iq", chunks=True), "/iq does not hold"),
        (dataset("plan/tx_weights", (10**5, 3, 32)), "tx_weights does not hold"),
        (dataset("iq", dtype="f4"), "wrong type"),
        (dataset("iq", dtype="i4"), "not int16"),
        (dataset("slots/start", maxshape=(None,), chunks=(2**27,)), "chunk of"),
        (dataset("slots/committed", (2**40,), chunks=True), "shape"),
        (dataset("plan/tx_weights", (2**30, 3, 8), chunks=(2**16, 3, 8)), "limit"),
        (dataset("plan/tx_weights", (2**15, 3, 8), chunks=(1, 1, 1)), "chunks"),
        (
            dataset("plan/rx_weights", (SLOTS - 1, 2, 8), data=np.ones((SLOTS - 1, 2, 8), complex)),
            "does not fit",
        ),
        (dataset("segments/committed", (2**20,), chunks=True), "segments"),
        (dataset("segments/notes", dtype="S100000"), "notes"),
        (value("plan/known_symbols", np.nan), "not numbers"),
        (value("plan/subcarriers", [1, 2, 64]), "outside an FFT"),
        (value("truth/power", np.inf), "not numbers"),
        (value("segments/first_slot", 1), "segments do not cover"),
        (value("segments/sounding", 0), "sounding before slot 0"),
        (lambda file: file.pop("slots"), "no dataset /slots"),
    ],
)
def test_an_unusable_file_is_refused_with_its_cause(path, edit, message):
    with h5py.File(path, "r+") as file:
        edit(file)
    with pytest.raises(InputError, match=message) as caught:
        open_recording(path)
    assert str(path) in str(caught.value)


def test_what_is_not_a_recording_is_refused(path, tmp_path):
    for name, content, message in [
        ("empty.h5", b"", "is empty"),
        ("text.h5", b"slot,power\n", "not an HDF5 file"),
        ("run.sigmf-meta", b"{}", "hil import"),
        ("half.h5", path.read_bytes()[:100_000], "cut short"),
        ("stub.h5", path.read_bytes()[:20], "Copy it again"),
    ]:
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match=message):
            open_recording(tmp_path / name)
    os.mkfifo(tmp_path / "pipe.h5")
    for name, message in [("pipe.h5", "not a regular"), ("no.h5", "not exist"), ("x" * 300, "x")]:
        with pytest.raises(InputError, match=message):
            open_recording(tmp_path / name)


_OPEN = """
import sys
from hil.errors import InputError
from hil.recording import reader
reader.OPENING_SECONDS = 0.5
try:
    reader.open_recording(sys.argv[1])
except InputError as error:
    print(error)
"""


@pytest.mark.slow
def test_a_heap_that_sends_hdf5_into_a_loop_is_refused(path):
    content = bytearray(path.read_bytes())
    first_object = content.index(b"GCOL") + 16
    content[first_object : first_object + 16] = bytes(16)
    path.write_bytes(content)
    command = [sys.executable, "-c", _OPEN, path]
    assert "damaged" in subprocess.check_output(command, text=True, timeout=60)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A recording's bytes, and the places among them that are structure or numbers."""
    path = made.write(tmp_path_factory.mktemp("fuzz") / "run.h5")
    with h5py.File(path) as file:
        samples = file["iq"].id.get_offset()
    content = path.read_bytes()
    places = np.flatnonzero(np.frombuffer(content[: samples + 100], "u1"))
    # Damage to the heap of strings costs seconds to refuse, and has its own test.
    heap = content.index(b"GCOL")
    return path, content, places[(places < heap) | (places >= heap + 4096)]


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(changes=st.lists(st.tuples(st.integers(0, 2**16), st.integers(1, 255)), max_size=4))
@pytest.mark.slow
def test_flipped_bytes_never_give_other_samples_or_a_traceback(original, changes):
    path, content, places = original
    damaged = bytearray(content)
    for place, bits in changes:
        damaged[places[place * 7919 % len(places)]] ^= bits
    path.write_bytes(damaged)
    try:
        with open_recording(path) as recording:
            assert recording.iq_sha256() == made.digest(made.header().plan, recording.slots)
    except HilError:
        assert changes


def test_folders_are_searched_in_natural_order(tmp_path):
    names = ["a/run-2.H5", "a/run-10.h5", "b.HDF5"]
    for name in [*names, "a/notes.txt", "a/._run-2.h5", "c.h5/empty.txt"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    found = find_recordings([tmp_path, tmp_path / "a/../b.HDF5", tmp_path / "missing.h5"])
    assert found == [tmp_path / name for name in [*names, "missing.h5"]]
    with pytest.raises(InputError, match=r"no \.h5"):
        find_recordings([tmp_path / "c.h5"])
