"""Planar arrays in recordings, exports, resumed sweeps and injections."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import ROOT, SHORT, run, saved, small

import hil
from hil import InputError

RECORDED = ROOT / "tests/formats/recording-5.h5"
SHAPES = {"bs.antennas": [2, 4], "jammer.antennas": [2, 4], "ue.antennas": [4, 2]}


def bench(**changes):
    return small(**{"slots": 6, **SHORT, **SHAPES, **changes})


def rays(role, rng):
    return hil.Paths([1, 0.5j], [0, 3e-9], *rng.uniform(-60, 60, (4, 2)))


def edited(edit):
    with h5py.File(shutil.copyfile(RECORDED, "edited.h5"), "r+") as file:
        edit(file)
    return "edited.h5"


def of_plan(**values):
    return lambda file: file["plan"].attrs.update(values)


def without(*names):
    return lambda file: [file["plan"].attrs.pop(name) for name in names]


def transposed(file):
    config = json.loads(file.attrs["config"])
    config["ue"]["antennas"].reverse()
    file.attrs["config"] = json.dumps(config)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (of_plan(tx_rows=3), "8 antennas do not fill 3 rows"),
        (of_plan(rx_rows=0), "rx_rows"),
        (of_plan(rx_rows=2.5), "rx_rows"),
        (of_plan(tx_row_spacing=np.nan), "tx_row_spacing"),
        (without("rx_row_spacing"), "rx_row_spacing"),
        (lambda file: file["channel/bs"].__setitem__((0, 6), 0.5), "checksum"),
    ],
)
def test_damaged_rows_are_refused(edit, message):
    with pytest.raises(InputError, match=message):
        hil.open_recording(edited(edit))


def test_a_plane_that_lost_its_rows_is_not_read_as_a_line():
    def edit(file):
        without("tx_rows", "rx_rows", "tx_row_spacing", "rx_row_spacing")(file)
        del file["channel"]

    with pytest.raises(InputError, match="lacks the rows"):
        hil.open_recording(edited(edit))


def test_the_checksum_covers_the_rows():
    with hil.open_recording(edited(of_plan(rx_rows=2))) as recording:
        assert "does not match its checksum" in recording.warnings[0]


def test_settings_of_another_shape_get_no_jammer():
    with pytest.raises(InputError, match="do not describe its arrays"):
        hil.align(edited(transposed))


def test_an_export_comes_back_whole():
    run("export", RECORDED, "--out", "shared")
    (extension,) = json.loads(Path("shared.sigmf-meta").read_text())["global"]["core:extensions"]
    assert extension["version"] == "4.0.0"
    run("import", "shared.sigmf-meta", "--out", "back.h5")
    with h5py.File(RECORDED) as first, h5py.File("back.h5") as second:
        assert dict(first["plan"].attrs) == dict(second["plan"].attrs)
        assert np.array_equal(first["channel/jammer"], second["channel/jammer"])
        assert second.attrs["format_version"] == 5


@pytest.mark.slow
def test_a_capture_from_other_tools_gets_the_rows_of_its_bench():
    planar = bench(no_jammer=True, slots=12)
    swept = hil.sweep(planar, receivers="robust")
    run("export", swept.recording, "--out", "capture")
    run("import", "capture.sigmf-meta", "--bench", saved(planar), "--out", "capture.h5")
    ours, theirs = (it.results["robust"] for it in (swept, hil.align("capture.h5")))
    assert theirs.aoa_fine_elevation_deg == pytest.approx(ours.aoa_fine_elevation_deg)
    run("waveform", "--bench", "bench.toml", "--out", "sent")
    about = json.loads(Path("sent.sigmf-meta").read_text())["global"]
    assert about["core:extensions"][0]["version"] == "4.0.0"
    assert [about["hil:plan"]["settings"][f"{end}_rows"] for end in ("tx", "rx")] == [2, 4]


@pytest.mark.slow
@pytest.mark.parametrize("lines", [(), ("bs",), ("bs", "ue")])
def test_a_resumed_sweep_has_its_paths_elevations(lines):
    planar = bench(**{f"{role}.antennas": 8 for role in lines}, turn_deg=5)
    whole = hil.sweep(planar, channel=rays, receivers="paper", out="run.h5")
    with h5py.File("run.h5", "r+") as file:
        assert file.attrs["format_version"] == 5
        file["slots/committed"][3:] = file["slots/final_count"][0] = 0
    assert [it.iq_sha256 for it in hil.resume("run.h5")] == [whole.iq_sha256]


def test_a_changed_shape_is_not_resumed():
    hil.sweep(bench(), receivers="paper", out="run.h5")
    with h5py.File("run.h5", "r+") as file:
        file["slots/committed"][3:] = file["slots/final_count"][0] = 0
        transposed(file)
    with pytest.raises(InputError, match="plan is not what its settings give"):
        hil.resume("run.h5")


IMPAIRED = {"turn_deg": 20, "coupling_db": -10, "element_ripple": 0.3}
UPRIGHT = {"jammer.antennas": [4, 2]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "injected"),
    [
        ({"channel": "cdl-d", "delay_spread_s": 1e-9, "jammers": 2, **IMPAIRED, **UPRIGHT}, False),
        ({"channel": rays, "case": 3, "relay_latency_s": 5e-9}, False),
        # So strong that the base station's measured level does not matter.
        ({"channel": rays, "sjr_db": -60, **UPRIGHT}, True),
    ],
)
def test_samples_carry_the_channel_of_monte_carlo(changes, injected):
    heard = []

    def listener(plan, observation):
        heard.append(observation.values)
        return hil.Estimate(np.ones(plan.grid_shape), (0, 0))

    hil.sweep(bench(snr_db=100), receivers=[listener], inject_jammer=injected, **changes)
    (trial,) = hil.trials(bench(snr_db=100), trials=1, **changes)
    sampled, modelled = heard[-1], trial.observation.values
    # The filter's delay turns each tone by its own angle.
    gains = (sampled * modelled.conj()).sum(axis=(0, 1, 4), keepdims=True)
    gains /= (abs(modelled) ** 2).sum(axis=(0, 1, 4), keepdims=True)
    assert np.linalg.norm(sampled - gains * modelled) < 0.01 * np.linalg.norm(sampled)


def test_a_jammer_of_another_shape_cannot_copy_the_base_stations_beams():
    clean = hil.sweep(bench(no_jammer=True, **UPRIGHT), receivers="paper")
    with pytest.raises(InputError, match="4 x 2 antennas against 2 x 4"):
        hil.align(clean.recording, inject_jammer=True, case=3)
