"""`hil export`, `import` and `waveform`, with captures that hil's simulator did not make."""

import base64
import json
import os

import numpy as np
import pytest
import sigmf
from support import run, small_bench

from hil.experiment import waveform_export
from hil.recording.reader import open_recording

AOD, AOA = 2, 5


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HIL_BENCH", raising=False)
    return ["--bench", small_bench(tmp_path), "--seed", 7]


def array(keys):
    return np.frombuffer(base64.b64decode(keys["base64"]), "<c16").reshape(keys["shape"])


def over_the_air(bench, timing="triggered"):
    """The waveform through one path, as [capture, sample, chain]."""
    run("waveform", *bench, "--timing", timing, "--out", "tx")
    sent = sigmf.sigmffile.fromfile("tx.sigmf-meta")
    sent.validate()
    periods = sent.read_samples().reshape(len(sent.get_captures()), -1, 3)
    a, b = (np.exp(-2j * np.pi * (cell / 8 - 0.5) * np.arange(8)) / 8**0.5 for cell in (AOD, AOA))
    transmit = array(sent.get_global_field("hil:weights")) @ a.conj()
    receive = array(sent.get_global_field("hil:plan")["arrays"]["rx_weights"]).conj() @ b
    if timing == "free":
        transmit, receive = np.vstack([[1, 0, 0], transmit]), np.vstack([[1, 1], receive])
        time = np.arange(2 * periods.shape[1] + 5 * 160)
        periods = periods.take(time + 777, 1, mode="wrap") * np.exp(2e-3j * time)[:, None]
    signal = np.einsum("qns,qs,qc->qnc", periods, transmit, receive)
    noise = np.random.default_rng(0).normal(0, 1e-3, (*signal.shape, 2)) @ [1, 1j]
    return signal + noise


def save(captures, datatype="cf32_le", joined=False, **keys):
    parts = np.stack([captures.real, captures.imag], axis=-1)
    kind = {"cf32_le": "<f4", "cf64_be": ">f8", "ci16_le": "<i2"}[datatype]
    (parts * 8000 if datatype == "ci16_le" else parts).astype(kind).tofile("rx.sigmf-data")
    count, samples, chains = captures.shape
    meta = {
        "global": {"core:datatype": datatype, "core:num_channels": chains, **keys},
        "captures": [{"core:sample_start": n * samples} for n in range(1 if joined else count)],
    }
    with open("rx.sigmf-meta", "w") as file:
        json.dump(meta, file)
    return "rx.sigmf-meta"


def chosen(path):
    (line,) = run("replay", path, "--receiver", "paper", "--json").lines
    assert (line["backend"], line["truth"]) == ("imported", None)
    return line["results"]["paper"]["aod_index"], line["results"]["paper"]["aoa_index"]


@pytest.mark.parametrize(
    ("timing", "datatype", "joined", "level"),
    [
        ("triggered", "ci16_le", False, 1),
        pytest.param("triggered", "cf32_le", True, 1e-9, marks=pytest.mark.slow),
        pytest.param("triggered", "cf64_be", False, 1e9, marks=pytest.mark.slow),
        ("free", "cf32_le", False, 1),
    ],
)
def test_a_foreign_capture_gives_the_true_beam(bench, timing, datatype, joined, level):
    meta = save(over_the_air(bench, timing) * level, datatype, joined)
    run("import", meta, *bench, "--timing", timing)
    assert chosen("rx.h5") == (AOD, AOA)


@pytest.mark.parametrize("made_with", [[], ["--slots", 16]])
def test_a_capture_of_fewer_slots_is_partial(bench, made_with):
    ran = run("import", save(over_the_air(bench + made_with)[:16]), *bench)
    assert "partial: 16 of 24" in ran.stderr
    assert chosen("rx.h5") == (AOD, AOA)


@pytest.mark.parametrize("timing", ["triggered", "free"])
@pytest.mark.slow
def test_another_seed_is_refused_rather_than_answered(bench, tmp_path, timing):
    meta = save(over_the_air(bench, timing))
    wrong = ["import", meta, *bench, "--timing", timing, "--trial", 1]
    assert "Check --bench, --seed" in run(*wrong, status=2).stderr
    assert not (tmp_path / "rx.h5").exists()
    run(*wrong, "--unchecked")
    assert "without checking" in run("replay", "rx.h5", "--receiver", "paper").stderr


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda x: x[..., :1], {}, "1 channels"),
        (lambda x: x[:, 1:], {}, "a slot needs"),
        (lambda x: x[:, 1:], {"joined": True}, "no whole number"),
        (lambda x: np.vstack([x, x]), {}, "48 captures"),
        (lambda x: x * np.nan, {}, "NaN"),
        (lambda x: x * 0, {}, "known symbols"),
        (np.conj, {}, "mirrored"),
        (lambda x: x, {"core:sample_rate": 30.72e6}, "sampled at"),
        (lambda x: x, {"core:sha512": "0" * 128}, "sha512"),
    ],
)
def test_a_capture_that_does_not_fit_is_refused(bench, change, keys, message):
    meta = save(change(over_the_air(bench)), **keys)
    assert message in run("import", meta, *bench, status=2).stderr


def test_a_foreign_capture_needs_its_bench(bench):
    assert "--bench and --seed" in run("import", save(over_the_air(bench)), status=2).stderr


def test_a_sweep_comes_back_with_the_same_digest_and_results(bench, monkeypatch):
    (swept,) = run("sweep", *bench, "--timing", "free", "--out", "run.h5", "--json").lines
    assert run("export", "run.h5", "--json").lines[0]["backend"] == "sim"
    assert "exists already" in run("import", "run.sigmf-meta", status=2).stderr
    monkeypatch.setenv("HIL_BENCH", "phaser")
    run("import", "run.sigmf-meta", "--out", "back.h5")
    assert run("replay", "back.h5", "--json").lines == [{**swept, "recording": "back.h5"}]


def test_floats_that_were_int16_come_back_exactly(bench, tmp_path):
    (swept,) = run("sweep", *bench, "--out", "run.h5", "--json").lines
    with open_recording("run.h5") as recording:
        slots = np.array([recording.read(slot) for slot in range(recording.slots)])
    meta = save((slots @ [1, 1j]).swapaxes(1, 2) / 32768)
    assert run("import", meta, *bench, "--json").lines[0]["iq_sha256"] == swept["iq_sha256"]


def test_a_waveform_needs_a_transmitter_that_is_on(bench):
    assert "silent" in run("waveform", *bench, "--role", "JAMMER", "--no-jammer", status=2).stderr
    assert "single value" in run("waveform", *bench, "--gamma-b", "0.5,1", status=2).stderr


def keyed_cell(path):
    (line,) = run("replay", path, "--receiver", "keyed", "--key-file", "k", "--json").lines
    return line["results"]["keyed"]["aod_index"], line["results"]["keyed"]["aoa_index"]


@pytest.mark.slow
def test_a_keyed_waveform_has_a_fresh_nonce_that_import_finds(bench, tmp_path):
    run("keygen", "k")
    keyed = [*bench, "--key-file", "k"]
    meta = save(over_the_air(keyed))
    run("waveform", *keyed, "--out", "newer")
    played, newer = (tmp_path / f"{name}.sigmf-data" for name in ("tx", "newer"))
    assert played.read_bytes() != newer.read_bytes()
    run("import", meta, *keyed, "--out", "nearby.h5")
    assert "secret symbols" in run("import", meta, *keyed, "--waveform", newer, status=2).stderr

    moved = (tmp_path / "tx.sigmf-meta").rename(tmp_path / ".moved")
    assert "--waveform" in run("import", meta, *keyed, status=2).stderr
    (tmp_path / "away").mkdir()
    moved = moved.rename(tmp_path / "away/tx.sigmf-meta")
    run("import", meta, *keyed, "--waveform", moved, "--out", "named.h5")

    copied = json.loads((tmp_path / meta).read_text())
    copied["global"]["hil:plan"] = json.loads(moved.read_text())["global"]["hil:plan"]
    (tmp_path / meta).write_text(json.dumps(copied))
    run("import", meta, *keyed, "--out", "copied.h5")
    assert {keyed_cell(f"{name}.h5") for name in ("nearby", "named", "copied")} == {(AOD, AOA)}


def test_a_capture_of_a_waveform_whose_nonce_came_from_the_seed_imports(bench, monkeypatch):
    run("keygen", "k")
    with monkeypatch.context() as patch:
        patch.setattr(waveform_export, "NONCE_BYTES", 0)  # As the first release wrote it.
        meta = save(over_the_air([*bench, "--key-file", "k"]))
    os.remove("tx.sigmf-meta")
    run("import", meta, *bench, "--key-file", "k")
    assert keyed_cell("rx.h5") == (AOD, AOA)
