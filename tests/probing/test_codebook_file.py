"""Codebooks in each kind of file, and files that are none."""

import io
import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from support import grid_power, json_lines, run, saved, small

import hil
from hil import steering
from hil.montecarlo.job import Job
from hil.montecarlo.point import point
from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.probing.schemes import fixed_schedule

BS, UE = 5 * steering(8)[[7, 6, 5, 4]], steering(8)[[[0, 1], [2, 3]]]


def plan_of(path, bench=None):
    bench = hil.load_bench(bench or small(slots=3), probing=path)
    return fixed_schedule(resolve(bench), None).plan


def save_mat_7_3(path, arrays):
    """As MATLAB lays it out: a text block, reversed axes, and complex numbers as two fields."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            pairs = np.ascontiguousarray(values.T).view([("real", "<f8"), ("imag", "<f8")])
            file.create_dataset(name, data=pairs).attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npz", lambda path, arrays: np.savez_compressed(path, **arrays)),
        ("a.MAT", lambda path, arrays: savemat(path, {**arrays, "note": "text"}, False)),
        ("b.mat", save_mat_7_3),
    ],
)
def test_beams_are_used_in_order_and_begin_again(name, save):
    save(name, {"BS": BS, "ue": UE})
    plan = plan_of(name)
    assert np.allclose(plan.tx_weights, steering(8)[[[7, 6, 5], [4, 7, 6], [5, 4, 7]]], atol=1e-6)
    assert np.allclose(plan.rx_weights, UE[[0, 1, 0]], atol=1e-6)


def test_a_lone_array_is_for_the_side_that_can_steer():
    np.save("beams.npy", np.asfortranarray(BS.astype(">c8")))
    random = make_schedule(resolve(small(slots=3))).plan
    assert np.array_equal(plan_of("beams.npy").rx_weights, random.rx_weights)
    assert grid_power(plan_of("beams.npy").tx_weights)[0].argmax(axis=1).tolist() == [7, 6, 5]
    phaser = plan_of("beams.npy", hil.load_bench("phaser", slots=3))
    assert grid_power(phaser.rx_beams)[:, 0].argmax(axis=1).tolist() == [7, 6, 5]


@pytest.mark.slow
def test_a_bench_file_names_one_beside_itself_and_the_recording_needs_it_no_more():
    Path("lab").mkdir()
    np.save("lab/beams.npy", steering(8))
    bench = saved(small(slots=6, probing="beams.npy"), "lab/bench.toml")
    (line,) = json_lines("sweep", "--bench", bench, "--out", "run.h5")
    with h5py.File("run.h5", "r+") as file:
        assert file.attrs["format_version"] == 1
        file["slots/committed"][3:] = 0
    Path("lab/beams.npy").rename("moved.npy")
    assert json_lines("replay", "run.h5")[0]["slots"] == 3
    assert "beams.npy" in run("sweep", "--resume", "run.h5", status=2).stderr
    np.save("other.npy", BS)
    run("sweep", "--resume", "run.h5", "--probing", "other.npy", status=2)
    (resumed,) = json_lines("sweep", "--resume", "run.h5", "--probing", "moved.npy")
    assert resumed["iq_sha256"] == line["iq_sha256"]


def test_an_edited_codebook_is_another_monte_carlo_job():
    def digest(beams):
        np.save("beams.npy", beams)
        return Job([point(small(probing="beams.npy"), "paper")], 5).digest

    assert digest(BS) != digest(steering(8))


def huge(path):
    header = {"descr": "<c16", "fortran_order": False, "shape": (10**9, 8)}
    with open(path, "wb") as file:
        np.lib.format.write_array_header_1_0(file, header)


def cut_mat(path):
    whole = io.BytesIO()
    savemat(whole, {"bs": BS}, do_compression=True)
    Path(path).write_bytes(whole.getvalue()[:-30])


@pytest.mark.parametrize(
    ("name", "make", "words"),
    [
        ("a.npy", lambda path: None, "a.npy"),
        ("a.npy", lambda path: np.save(path, BS.T), r"\(8, 4\).*\(any, 3, 8\). Transpose"),
        ("a.npy", lambda path: np.save(path, BS[:0]), "have the shape"),
        ("a.npy", lambda path: np.save(path, 3.0), "have the shape"),
        ("a.npy", lambda path: np.save(path, BS * np.nan), "NaN"),
        ("a.npy", lambda path: np.save(path, np.array([print], object)), "type object"),
        ("a.npy", lambda path: Path(path).write_bytes(pickle.dumps(BS)), "no NumPy file"),
        ("a.npy", huge, "the limit is 4,194,304"),
        ("a.npz", lambda path: np.savez(path, tx=BS, rx=UE), "tx, rx. Name the beams bs, ue"),
        ("a.mat", cut_mat, "damaged"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_before_anything_starts(name, make, words):
    make(name)
    for call in (hil.sweep, hil.simulate):
        with pytest.raises(hil.InputError, match=words):
            call(small(), probing=name)
    assert not Path("recordings").exists()


def test_a_digital_ue_takes_no_beams():
    np.savez("a.npz", ue=steering(4))
    with pytest.raises(hil.InputError, match="hears every direction"):
        hil.sweep("fmcomms5", probing="a.npz")
