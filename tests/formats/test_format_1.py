"""Files of format 1 open in every release. Mend the code, never these files or figures."""

import pytest
from support import ROOT

import hil
from hil.config.calibration import read_calibration


def test_the_recording():
    result = hil.align(ROOT / "recordings/example.h5")
    assert result.iq_sha256 == "0b08bcd141d3873a3fc6f274b112a6749b372404b930093d9878980cb57f1a29"
    assert (result.backend, result.slots, result.partial, result.warnings) == ("sim", 24, False, ())
    paper = result.results["paper"]
    assert (paper.aod_index, paper.aoa_index, paper.loss_db) == (6, 0, 0.732)
    assert (result.truth.aod_deg, result.sjr["requested_db"]) == (-77.14, -5)


def test_the_bench_still_makes_that_recording():
    bench = hil.load_bench(ROOT / "tests/formats/bench-1.toml")
    assert (bench.bs.pa_bias_on_v, bench.instruments.power_sensor.jammer_loss_db) == (-1.1, 1.5)
    with hil.open_recording(ROOT / "recordings/example.h5") as recording:
        assert hil.sweep(bench, receivers=["paper"]).iq_sha256 == recording.iq_sha256()


def test_the_calibration():
    path = ROOT / "calib/example.json"
    assert read_calibration(path).arrays["ue"].chain_phase_deg == pytest.approx([0, -149.17])
    changes = {"board_seed": 1, "channel": "los", "arrival_deg": 31, "slots": 20}
    assert hil.sweep("phaser", calibration=path, **changes).results["paper"].aligned
