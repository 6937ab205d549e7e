"""One capture in each of SigMF's types and containers, as other tools write them."""

import hashlib
import io
import json
import tarfile
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from support import SMALL, run, saved

import hil
from hil.recording import reader
from hil.recording.sigmf import archive
from hil.recording.sigmf.levels import find_full_scale

TYPES = ["ci8", "cu8", "ci8_le"] + [
    f"c{kind}_{order}"
    for kind in ("f32", "f64", "i32", "i16", "u32", "u16")
    for order in ("le", "be")
]
QUICK_TYPES = ["cf32_le", "ci16_be", "cu8"]


def slow(*cases):
    return [pytest.param(each, marks=pytest.mark.slow) for each in cases]


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """A 12-bit kit's bench, its result, and its sounding and slots [capture, sample, chain, 2]."""
    folder = tmp_path_factory.mktemp("swept")
    waveform = {key: value for key, value in SMALL.items() if key.startswith("waveform")}
    bench = hil.load_bench("phaser", **waveform, slots=8, no_jammer=True, channel="los")
    result = hil.sweep(bench, out=folder / "run.h5", receivers=["paper"])
    with hil.open_recording(result.recording) as recording:
        assert recording.header.full_scale == 2047
        captures = [recording.segments[0].sounding, *map(recording.read, range(8))]
    return saved(bench, folder / "bench.toml"), result, np.swapaxes(captures, 1, 2).astype(int)


@pytest.fixture(autouse=True)
def _own_temporary_folder(monkeypatch, tmp_path_factory):
    monkeypatch.setattr(reader, "try_in_child", lambda *_: None)
    monkeypatch.setattr(tempfile, "tempdir", str(folder := tmp_path_factory.mktemp("unpacked")))
    yield
    assert not list(folder.iterdir())


def save(name, samples, datatype="ci16_le", joined=False, **keys):
    bits = int(datatype[2:].partition("_")[0])
    kind = f"{'>' if datatype.endswith('be') else '<'}{datatype[1]}{bits // 8}"
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    samples.astype(kind).tofile(f"{name}.sigmf-data")
    starts = range(1 if joined else len(samples))
    about = {"core:datatype": datatype, "core:version": "1.2.0", **keys}
    if samples.shape[2] > 1:
        about["core:num_channels"] = samples.shape[2]
    captures = [{"core:sample_start": n * samples.shape[1]} for n in starts]
    meta = Path(f"{name}.sigmf-meta")
    meta.write_text(
        json.dumps({"global": about, "captures": captures, "annotations": []}, indent=1)
    )
    return meta


def chains(samples, names=("rx0", "rx1"), **keys):
    return [save(name, samples[:, :, [n]], **keys) for n, name in enumerate(names)]


def imported(swept, *paths, exactly=True):
    """Import and replay, and check the beam."""
    bench, original, _ = swept
    (line,) = run("import", *paths, "--bench", bench, "--json").lines
    result = hil.align(line["recording"], receivers=["paper"])
    found, wanted = (each.results["paper"] for each in (result, original))
    assert found.aoa_index == wanted.aoa_index is not None
    assert not exactly or result.iq_sha256 == original.iq_sha256
    return result


def refusal(swept, *paths):
    stderr = run("import", *paths, "--bench", swept[0], "--out", "no.h5", status=2).stderr
    assert not Path("no.h5").exists() and tempfile.gettempdir() not in stderr
    return stderr


@pytest.mark.parametrize("datatype", QUICK_TYPES + slow(*sorted({*TYPES} - {*QUICK_TYPES})))
def test_each_type_that_fills_its_width(swept, datatype):
    bits = int(datatype[2:].partition("_")[0])
    values = swept[2] / np.abs(swept[2]).max() * 0.9
    if datatype[1] != "f":
        values = np.rint((values + (datatype[1] == "u")) * 2.0 ** (bits - 1))
    result = imported(swept, save("rx", values, datatype), exactly=False)
    assert (result.clipped_slots, result.warnings) == (0, swept[1].warnings)


@pytest.mark.parametrize(
    ("datatype", "times", "plus"),
    [("ci32_le", 1, 0), ("ci32_be", 2**16, 0), ("cu16_le", 1, 2048), ("cu32_le", 1, 2**31)],
)
@pytest.mark.slow
def test_counts_in_a_wider_type_come_back_exactly(swept, datatype, times, plus):
    assert imported(swept, save("rx", swept[2] * times + plus, datatype)).clipped_slots == 0


@pytest.mark.parametrize(
    ("datatype", "times"),
    [
        pytest.param("ci16_le", 1, marks=pytest.mark.slow),
        ("ci16_le", 16),
        pytest.param("ci32_le", 2**20, marks=pytest.mark.slow),
        pytest.param("cf32_le", 2**-11, marks=pytest.mark.slow),
        ("cf32_le", 1 / 2047),
    ],
)
def test_clipping_is_judged_by_the_captures_own_rails(swept, datatype, times):
    assert imported(swept, save("a", swept[2] * times, datatype), exactly=False).clipped_slots == 0
    loud = swept[2].copy()
    loud[3] = np.clip(loud[3] * (8000 // np.abs(loud[3]).max()), -2048, 2047)
    run("import", save("b", loud * times, datatype), "--bench", swept[0])
    assert hil.align("b.h5", receivers=["paper"]).clipped_slots == 1


@pytest.mark.parametrize(
    ("deviation", "rail", "shift", "nominal", "wanted"),
    [
        (200, 2047, 0, 2047, 2047),
        (200, 2047, 4, 2047, 32752),
        (200, 2047, 2, 2047, 8188),
        (900, 2047, 0, 32767, 2047),  # A 12-bit radio stood in for a kit of 16.
        (1500, 32767, 0, 2047, 8192),  # And the other way round.
        (900, 1500, 0, 32767, 1500),
        (1, 2047, 0, 2047, 2047),
        (0, 2047, 0, 2047, 2047),
    ],
)
def test_full_scale(deviation, rail, shift, nominal, wanted):
    noise = np.rint(np.random.default_rng(0).normal(0, deviation, (2, 5000, 2)))
    iq = np.clip(noise, -rail - 1, rail).astype(np.int16) << shift
    assert find_full_scale([iq], nominal, 16) == wanted


def test_a_file_for_each_chain_as_gnu_radio_writes_them(swept):
    metas = chains(swept[2] / 32768, datatype="cf32_le", joined=True)
    for meta, spare in zip(metas, (40, 100), strict=True):
        with meta.with_suffix(".sigmf-data").open("ab") as data:
            data.write(bytes(8 * spare))
        parsed = json.loads(meta.read_text())
        parsed["captures"][0]["core:frequency"] = float("nan")
        parsed["global"]["core:extensions"] = {"uhd": "optional"}
        meta.write_text(json.dumps(parsed))
    result = imported(swept, *metas)
    assert result.recording.name == "rx0.h5"
    assert "40 samples after" in result.warnings[-2] and "up to 60" in result.warnings[-1]


def test_files_that_are_not_the_chains_of_one_capture_are_refused(swept):
    first, _ = chains(swept[2], **{"core:sample_rate": 1})
    one = swept[2][:, :, 1:]
    assert "a file for each chain" in refusal(swept, first)
    assert "twice" in refusal(swept, first, first.with_suffix(".sigmf-data"))
    assert "datatype" in refusal(swept, first, save("a", one, "cf32_le"))
    assert "number of captures" in refusal(swept, first, save("b", one[1:]))
    assert "sample rate" in refusal(swept, first, save("c", one, **{"core:sample_rate": 2}))
    assert "no SigMF file" in refusal(swept, first, "gone.sigmf.gz")
    assert "complex" in refusal(swept, save("d", swept[2], "ri16_le"))


def collection(names, as_pairs=False):
    streams = [
        {"name": name, "hash": hashlib.sha512(meta.read_bytes()).hexdigest()}
        for name in names
        for meta in Path().rglob(f"{Path(name).name}.sigmf-meta")
    ]
    streams = [list(each.values()) for each in streams] if as_pairs else streams
    path = Path("both.sigmf-collection")
    path.write_text(json.dumps({"collection": {"core:version": "1.2.0", "core:streams": streams}}))
    return path


def test_a_collection_of_the_sigmf_library_gives_the_order(swept):
    metas = chains(swept[2], ("right", "left"))
    sigmf.SigMFCollection(list(map(str, metas))).tofile("both")
    metas[0].write_text(metas[0].read_text(), "utf-8-sig", newline="\r\n")
    assert imported(swept, "both.sigmf-collection").warnings == swept[1].warnings
    metas[0].write_text(metas[1].read_text() + " ")
    assert "does not match its hash" in refusal(swept, "both.sigmf-collection")
    metas[0].unlink()
    assert "lists the recording 'right'" in refusal(swept, "both.sigmf-collection")


@pytest.mark.parametrize("ending", ["", ".zip", *slow(".gz", ".xz")])
def test_an_archive_of_the_sigmf_library(swept, ending):
    sigmf.sigmffile.fromfile(save("rx", swept[2])).archive(f"packed.v2.sigmf{ending}")
    assert imported(swept, f"packed.v2.sigmf{ending}").recording.name == "packed.v2.h5"


def pack(*names, mode="w"):
    with tarfile.open("all.sigmf", mode) as tar:
        for name in names:
            tar.add(name)
    return Path("all.sigmf")


def test_an_archive_with_a_collection(swept):
    chains(swept[2], ("b/b", "a/a"))
    Path("a/._a.sigmf-meta").write_bytes(b"\0")
    listed = collection(["/home/ada/b", "a"], as_pairs=True)
    assert imported(swept, pack("a", "b", listed)).warnings == swept[1].warnings


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.slow
def test_without_a_collection_the_names_give_the_order(swept, packed):
    chains(swept[2], ("run/ch9", "run/ch10"))
    run("waveform", "--bench", swept[0], "--out", "run/a")
    assert "by name: ch9, ch10" in imported(swept, pack("run") if packed else "run").warnings[-1]


def test_a_dataset_with_headers_and_a_trailer_in_an_archive(swept):
    meta = save("run/rx", swept[2], **{"core:dataset": "rx.bin", "core:trailing_bytes": 5})
    meta.with_suffix(".sigmf-data").unlink()
    blocks = (b"hdr" * n + each.astype("<i2").tobytes() for n, each in enumerate(swept[2], 1))
    Path("run/rx.bin").write_bytes(b"".join(blocks) + b"trail")
    parsed = json.loads(meta.read_text())
    for n, capture in enumerate(parsed["captures"], 1):
        capture["core:header_bytes"] = 3 * n
    meta.write_text(json.dumps(parsed))
    imported(swept, pack("run"))


def test_an_export_of_hil_comes_back_from_an_archive(swept):
    run("export", swept[1].recording, "--out", "x")
    (line,) = run("import", pack("x.sigmf-meta", "x.sigmf-data", mode="w:bz2"), "--json").lines
    assert (line["backend"], line["iq_sha256"]) == ("sim", swept[1].iq_sha256)


@pytest.mark.slow
def test_a_bad_archive_is_refused_and_writes_nothing_outside(swept, monkeypatch):
    save("run/rx", swept[2])
    for mode in ("w", "w:gz", "w:xz"):
        whole = pack("run", mode=mode).read_bytes()
        Path("all.sigmf").write_bytes(whole[: len(whole) // 2])
        assert "Cannot unpack all.sigmf" in refusal(swept, "all.sigmf")
    with zipfile.ZipFile("up.sigmf.zip", "w") as file:
        file.writestr("../up.sigmf-meta", "{}")
    assert "outside" in refusal(swept, "up.sigmf.zip")
    with tarfile.open("link.sigmf", "w") as tar:
        tar.add("run/rx.sigmf-meta")
        link = tarfile.TarInfo("run/rx.sigmf-data")
        link.type, link.linkname = tarfile.SYMTYPE, str(Path(link.name).absolute())
        tar.addfile(link)
    assert f"{Path('link.sigmf/run/rx.sigmf-data')} are missing" in refusal(swept, "link.sigmf")
    with tarfile.open("long.sigmf", "w:gz") as tar:
        tar.addfile(tarfile.TarInfo("x" * 2**21), io.BytesIO())
    assert "absurdly large" in refusal(swept, "long.sigmf")
    monkeypatch.setattr(archive, "FREE_BYTES", 0)
    save("zeros/rx", swept[2] * 0)
    assert "limit" in refusal(swept, pack("zeros", mode="w:xz"))


@pytest.mark.slow
def test_slots_of_another_length_are_not_taken_for_spare_samples():
    """In triggered timing, where nothing else would show that they drift."""
    bench = hil.load_bench(**SMALL, no_jammer=True, channel="los")
    with hil.open_recording(hil.sweep(bench, receivers=["paper"]).recording) as recording:
        slots = np.swapaxes(list(map(recording.read, range(recording.slots))), 1, 2)
    for more in (8, 150):
        longer = save("rx", np.pad(slots, [(0, 0), (0, more), (0, 0), (0, 0)]), joined=True)
        assert "no whole number" in refusal([saved(bench)], longer)
    with save("rx", slots, joined=True).with_suffix(".sigmf-data").open("ab") as data:
        data.write(bytes(8 * 8 * len(slots)))
    assert "160 samples after" in run("import", longer, "--bench", saved(bench)).stderr


def tagged(meta, tags):
    """`meta` with a further capture at each sample in `tags`, which gives its other keys."""
    parsed = json.loads(meta.read_text())
    parsed["captures"] = [
        {"core:sample_start": start, **{f"core:{key}": value for key, value in keys.items()}}
        for start, keys in sorted(({0: {}} | tags).items())
    ]
    meta.write_text(json.dumps(parsed))
    return meta


@pytest.mark.parametrize(
    "slots",
    [[5.01], [0.3], [1], [4], [8.99], [1.5, 3, 4.5, 6, 7.5], np.arange(0.07, 9, 0.07)],
    ids=["in a slot", "in the sounding", "after it", "at an edge", "at the end", "some", "many"],
)
@pytest.mark.slow
def test_time_tags_do_not_break_a_stream(swept, slots):
    tags = {
        start: {"datetime": f"2026-01-01T00:00:{start / 30.72e6:012.9f}Z", "frequency": 2.2e9}
        for start in (round(each * swept[2].shape[1]) for each in [0, *slots])
    }
    assert imported(swept, tagged(save("rx", swept[2]), tags)).warnings == swept[1].warnings


def test_each_chains_stream_may_have_its_own_tags_and_headers(swept):
    first, second = chains(swept[2], joined=True)
    data = second.with_suffix(".sigmf-data")
    data.write_bytes(data.read_bytes()[:400] + b"hdr" + data.read_bytes()[400:])
    tagged(first, {0: {"global_index": 700}, 50: {"global_index": 750}, 9000: {}})
    assert imported(swept, first, tagged(second, {100: {"header_bytes": 3}})).slots == 8


def test_long_captures_of_the_first_slots_are_not_taken_for_a_stream(swept):
    thrice = np.tile(swept[2][:3], (1, 3, 1, 1))
    (line,) = run("import", save("rx", thrice), "--bench", swept[0], "--json").lines
    assert line["iq_sha256"] == hil.align(swept[1].recording, ["paper"], slots=2).iq_sha256


@pytest.mark.parametrize("lost", [0, 40])
@pytest.mark.parametrize("key", ["global_index", "frequency"])
def test_a_stream_that_breaks_inside_a_slot_is_refused(swept, key, lost):
    cut = 5 * swept[2].shape[1] + 300
    stream = np.delete(swept[2].reshape(1, -1, 2, 2), slice(cut, cut + lost), axis=1)
    meta = tagged(save("rx", stream), {0: {key: 0}, cut: {key: cut + 40}})
    assert f"sample {cut:,}, inside slot 4: core:{key}" in refusal(swept, meta)


@pytest.mark.parametrize(
    ("key", "values", "past"),
    [
        ("global_index", (0, 10**6), 0),
        ("frequency", (2.2e9, 2.1e9), 0),
        ("datetime", ("2026-01-01T00:00:00.000Z", "2026-01-01T00:00:00.500Z"), 300),
    ],
)
@pytest.mark.slow
def test_a_break_between_slots_or_in_the_time_alone_is_warned_of(swept, key, values, past):
    tags = {0: {key: values[0]}, 5 * swept[2].shape[1] + past: {key: values[1]}}
    assert f"core:{key}" in imported(swept, tagged(save("rx", swept[2]), tags)).warnings[-1]


@pytest.mark.slow
def test_captures_of_one_slot_each_may_lie_apart_but_not_be_retuned_in_silence(swept):
    tags = {n * swept[2].shape[1]: {"global_index": n * 10**6} for n in range(9)}
    assert imported(swept, tagged(save("a", swept[2]), tags)).warnings == swept[1].warnings
    tags = {start: {"frequency": 2e9 + start} for start in tags}
    assert "core:frequency" in imported(swept, tagged(save("b", swept[2]), tags)).warnings[-1]
