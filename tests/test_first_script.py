"""What someone who has read only docs/python.md is likely to type."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, emulated, run, small

import hil

TINY = small(slots=3)


def test_every_public_name_is_exported_and_documented():
    names = {}
    exec("from hil import *", names)
    assert set(names) - {"__builtins__"} == set(hil.__all__) >= {"sweep", "Plan", "series"}
    assert set(hil.__all__) <= set(re.findall(r"\w+", (ROOT / "docs/python.md").read_text()))


def test_paths_names_and_numpy_values_are_taken():
    run("keygen", "lab.key")
    key = hil.read_key("lab.key")
    settings = {"sjr_db": np.float32(-3), "path_powers_db": np.array([0.0]), "seed": np.array([2])}
    options = {"verify": np.False_, "until_confident": np.float64(0.99)}
    result = hil.sweep(TINY, receivers="keyed", key=bytearray(key), **settings, **options)
    assert (result.config["seed"], list(result.results)) == (2, ["keyed"])
    assert hil.align(result, np.array(["paper"]), key, slots=np.int64(2)).slots == 2
    bench = hil.load_bench(**{"safety.band_hz": (np.float64(1e9), np.int64(2e9))})
    assert bench.safety.band_hz == (1e9, 2e9)


def test_a_grids_rows_can_be_told_apart():
    job = {"receivers": "paper", "trials": np.int64(2), "workers": np.int8(1), "board_seed": 1}
    rates = hil.simulate(TINY, grid={"ue.lobes": np.array([1, 4]), "SJR_dB": range(1)}, **job)
    assert isinstance(rates, list) and "board_seed" in rates.warnings[0]
    lines = [json.loads(json.dumps(rate.to_json())) for rate in rates]
    assert [(line["ue.lobes"], line["sjr_db"]) for line in lines] == [(1, 0), (4, 0)]
    assert "'ue.lobes': 4" in repr(rates[1])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: hil.sweep(key=b""), "empty"),
        (lambda: hil.simulate(key=b""), "empty"),
        (lambda: hil.resume("a.h5", key="lab.key"), "read_key"),
        (lambda: hil.align("a.h5", key=Path("lab.key")), "read_key"),
        (lambda: hil.sweep(receivers=[]), "at least one"),
        (lambda: hil.sweep(receiver="paper"), "'receivers'"),
        (lambda: hil.sweep(sjr=-5), "'sjr_db'"),
        (lambda: hil.sweep(trials=5), "hil.series"),
        (lambda: hil.sweep(sjr_db=np.arange(3)), "sjr_db: expected number"),
        (lambda: hil.sweep(None), "no path"),
        (lambda: hil.load_bench(**{"name.first": 1}), "no table"),
        (lambda: hil.simulate(trials=2.5), "whole"),
        (lambda: hil.simulate(grid=[("sjr_db", [0])]), "dict"),
        (lambda: hil.series(grid={"backend": ["sim", "hardware"]}), "cannot change"),
        (lambda: hil.series(grid={"no_jammer": [True, False]}), "cannot change"),
        (lambda: hil.calibrate("phaser", roles="eu"), "bs, jammer, ue"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(hil.InputError, match=words):
        call()
    assert not Path("recordings").exists()


@pytest.mark.slow
def test_a_series_runs_resumes_and_replays():
    grid = {"ue.lobes": np.array([1, 4]), "jammer_symbols": ["qpsk", "gaussian"]}
    runs = hil.series(TINY, grid=grid, receivers="paper", out="runs")
    assert runs[3].recording.name == "00003_ue.lobes=4_jammer_symbols=gaussian_trial=0.h5"
    lone = hil.sweep(TINY, jammer_symbols="gaussian", receivers="paper", **{"ue.lobes": 4})
    assert lone.iq_sha256 == runs[3].iq_sha256
    runs[3].recording.unlink()
    assert hil.resume("runs") == runs == hil.replay("runs")


@pytest.mark.slow
def test_a_calibration_is_measured_saved_and_used():
    made = hil.calibrate("phaser", board_seed=1, roles="ue", out="a.json")
    assert hil.read_calibration("a.json") == made and "phaser" in made._repr_html_()
    with pytest.raises(hil.InputError, match="save"):
        hil.sweep("phaser", calibration=made)
    made.save("b.json")
    assert hil.sweep("phaser", board_seed=1, slots=2, calibration="b.json").calibration_id


@pytest.mark.slow
def test_a_series_never_has_a_visa_library_loaded(libiio, monkeypatch):
    with emulated(instruments=True, slots=2, seed=1) as (_, bench):
        pass
    bench = hil.load_bench(bench, backend="emulated")
    with monkeypatch.context() as patch:
        patch.setattr("hil.experiment.api.perform_runs", lambda *_: [])
        hil.series(bench, trials=2, out="runs", receivers="paper")
    manifest = Path("runs/series.json")
    manifest.write_text(
        manifest.read_text().replace('"@py"', '"@trap"').replace('"trials": 2', '"trials": 1')
    )
    Path("pyvisa_trap.py").write_text("open('sprung', 'w').close()")
    monkeypatch.syspath_prepend(".")
    assert len(hil.resume("runs")) == 1 and not Path("sprung").exists()
    manifest.write_text(
        manifest.read_text().replace(
            '"grid": {}', '"grid": {"instruments.visa_library": ["@trap"]}'
        )
    )
    with pytest.raises(hil.InputError, match="cannot change"):
        hil.resume("runs")
