"""A recording holds all that its replay and its resume need, whatever becomes of other files."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from msgspec.structs import replace
from support import ROOT, SHORT, run, saved, small

import hil
from hil import InputError
from hil.experiment.outside_files import paths_to_record
from hil.phy.setup import resolve

TRACED = {"channel": "Room.json", "link": "0:1", "receivers": ["paper"]}
INJECTED = {**TRACED, "jammer_link": "2:1", "inject_jammer": True, "sjr_db": -10}
BENCH = small(slots=6, **SHORT)


def write_trace(bs_deg=20, jammer_deg=-40):
    def link(tx, azimuth):
        lists = {"Delay": [1e-8, 1.4e-8], "Gain": [-70, -75], "Phase": [0, 1]}
        lists |= {"AODEL": [90, 90], "AOAEL": [90, 90], "AODAZ": [10, 50], "AOAAZ": [azimuth, 5]}
        steps = {key: [values] for key, values in lists.items()}
        return json.dumps({"TX": tx, "RX": 1, "PAA_TX": 0, "PAA_RX": 0, **steps})

    Path("Room.json").write_text(f"{link(0, bs_deg)}\n{link(2, jammer_deg)}\n{link(3, 70)}")


class Interrupt(hil.Watcher):
    def slot(self, receiver):
        if receiver.slots == 3:
            raise KeyboardInterrupt


@pytest.mark.parametrize("more", [{}, {"verify": True, "probing": "adaptive"}], ids=str)
def test_an_injected_sweep_needs_its_trace_no_more(more):
    write_trace()
    swept = hil.sweep(BENCH, out="run.h5", **INJECTED, **more)
    write_trace(60, 0)
    assert hil.align("run.h5") == swept
    Path("Room.json").unlink()
    run("export", "run.h5")
    run("import", "run.sigmf-meta", "--out", "back.h5")
    back = hil.align("back.h5")
    assert (back.jammer, back.results, back.warnings) == (
        swept.jammer,
        swept.results,
        swept.warnings,
    )
    assert hil.align("back.h5", channel="cdl-a").jammer != swept.jammer


def test_an_imported_capture_keeps_the_paths_of_its_injected_jammer():
    write_trace()
    run("export", hil.sweep(BENCH, out="clean.h5", no_jammer=True, **TRACED).recording)
    settings = {key: value for key, value in INJECTED.items() if key != "receivers"}
    bench = saved(hil.load_bench(BENCH, **settings))
    run("import", "clean.sigmf-meta", "--bench", bench, "--unchecked", "--out", "capture.h5")
    first = hil.align("capture.h5")
    Path("Room.json").unlink()
    assert first.backend == "imported" and first.jammer.detected
    assert hil.align("capture.h5") == first


def test_on_hardware_only_an_injected_jammer_has_paths():
    write_trace()
    lab = replace(
        hil.load_bench("phaser", channel="Room.json", jammer_link="2:1"), backend="hardware"
    )
    injecting = replace(lab, experiment=replace(lab.experiment, inject_jammer=True))
    assert [list(paths_to_record(resolve(each))) for each in (lab, injecting)] == [[], ["jammer"]]


def test_a_link_that_was_not_kept_comes_from_the_same_trace_or_a_named_one():
    write_trace()
    clean = hil.sweep(BENCH, no_jammer=True, jammer_link="2:1", **TRACED)
    kept = hil.align(clean, inject_jammer=True)
    other = {"inject_jammer": True, "jammer_link": "3:1"}
    read = hil.align(clean, **other)
    assert "Room.json" not in str(kept.warnings) and "Room.json" in str(read.warnings)
    assert read.jammer != kept.jammer
    write_trace(bs_deg=60)
    with pytest.raises(InputError, match="has changed since"):
        hil.align(clean, **other)
    Path("Room.json").rename("moved.json")
    with pytest.raises(InputError, match="with `channel`"):
        hil.align(clean, **other)
    assert hil.align(clean, channel="moved.json", **other).jammer == read.jammer
    assert hil.align(clean, inject_jammer=True) == kept


def test_an_older_recording_reads_its_trace_and_says_so():
    write_trace()
    swept = hil.sweep(BENCH, out="run.h5", **INJECTED)
    with h5py.File("run.h5", "r+") as file:
        del file["channel"]
        file.attrs["format_version"] = 1
    older = hil.align("run.h5")
    (warning,) = older.warnings
    assert older.jammer == swept.jammer and "Room.json" in warning
    assert warning in run("inspect", "run.h5").stderr and warning in run("export", "run.h5").stderr


@pytest.mark.parametrize("value", [0.5, np.nan])
def test_damaged_paths_are_refused(value):
    write_trace()
    hil.sweep(BENCH, out="run.h5", **INJECTED)
    with h5py.File("run.h5", "r+") as file:
        file["channel/jammer"][0, 4] = value
    with pytest.raises(InputError, match="paths of the jammer"):
        hil.align("run.h5")


def test_a_resume_goes_on_in_the_recorded_channel():
    write_trace()
    whole = hil.sweep(BENCH, jammer_link="2:1", **TRACED)
    with pytest.raises(KeyboardInterrupt):
        hil.sweep(BENCH, jammer_link="2:1", out="run.h5", watcher=Interrupt(), **TRACED)
    write_trace(60, 0)
    assert hil.resume("run.h5")[0].iq_sha256 == whole.iq_sha256


@pytest.mark.parametrize("name", ["Room.json", "Beams.npy"])
def test_a_series_is_not_finished_on_a_changed_file(name):
    def write(changed=None):
        write_trace(bs_deg=60 if changed == "Room.json" else 20)
        np.save("Beams.npy", np.eye(8)[:: -1 if changed == "Beams.npy" else 1])

    write()
    settings = {"trials": 2, "probing": "Beams.npy", "watcher": Interrupt(), **INJECTED}
    with pytest.raises(KeyboardInterrupt):
        hil.series(BENCH, out="series", **settings)
    write(name)
    with pytest.raises(InputError, match=f"{name} has changed"):
        hil.resume("series")
    write()
    assert [each.slots for each in hil.resume("series")] == [6, 6]


def test_kit_calibration_and_codebook_files_are_not_read_again():
    files = Path("files")
    files.mkdir()
    shutil.copy(ROOT / "calib/example.json", files)
    (files / "kit.toml").write_text('base = "phaser"')
    np.save(files / "beams.npy", np.eye(8).reshape(-1, 1, 8))
    changes = {"calibration": "files/example.json", "jammer.kit": "files/kit.toml"}
    settings = {"probing": "files/beams.npy", "inject_jammer": True, "receivers": ["paper"]}
    swept = hil.sweep("phaser", slots=4, out="run.h5", **changes, **settings)
    shutil.rmtree(files)
    assert hil.resume("run.h5") == [swept]
    run("export", "run.h5")
    run("import", "run.sigmf-meta", "--out", "back.h5")
    assert hil.align("back.h5").jammer == swept.jammer
