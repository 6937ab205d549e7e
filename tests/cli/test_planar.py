"""Planar arrays as users type them, and in what is printed."""

import csv
from pathlib import Path

import numpy as np
import pytest
from support import SHORT, json_lines, run, saved, small

import hil
from hil.cli.options import BENCHES
from hil.cli.values import values_of
from hil.config.load import builtin_benches

QUICK = ("--trials", 2, "--receiver", "paper", "--workers", 1)


@pytest.fixture
def bench(monkeypatch):
    made = small(slots=6, **SHORT)
    monkeypatch.setenv("HIL_BENCH", saved(made))
    return made


def test_the_help_names_every_bench():
    assert set(BENCHES.split(", ")) == set(builtin_benches())


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        ("ue.antennas", "4x8,8X8,32", [(4, 8), (8, 8), 32]),
        ("ue.antennas", "[4, 8],(4,8),4 \u00d7 8,4*8,8:16:8", [(4, 8), 8, 16]),
        ("bs.pitch_m", "20x15mm,2cm x 15 mm,2cmx15mm,[0.02,15 mm],3mm", [(0.02, 0.015), 0.003]),
    ],
)
def test_pairs_and_numbers_share_a_list(key, text, values):
    assert values_of(key, text, "--set") == values


@pytest.mark.parametrize("value", [(2, 4), [2.0, 4], np.array([2, 4]), "2x4", "[2, 4]"])
def test_a_pair_in_python_is_one_value(value):
    assert hil.load_bench(**{"ue.antennas": value}).ue.antennas == (2, 4)


@pytest.mark.parametrize("value", [[4], [4, 8, 2], "4x", [0, 8], "4x8x2", [[4, 8]], "[4,8", {4, 8}])
def test_a_wrong_shape_is_named_with_the_right_one(value):
    with pytest.raises(hil.InputError, match=r"ue.antennas: .* is no pair.* 4x8"):
        hil.load_bench(**{"ue.antennas": value})
    if not isinstance(value, set):
        assert "4x8 or" in run("sweep", "--set", f"ue.antennas={value}", status=2).stderr


def test_a_pair_is_never_split_in_silence(bench):
    options = {"trials": 1, "receivers": "paper"}
    for values, warned in (((2, 4), True), ([(2, 4)], False), ([16, 32], False)):
        rates = hil.simulate(bench, grid={"ue.antennas": values}, workers=1, **options)
        assert any('"2x4"' in text for text in rates.warnings) == bool(rates.warnings) == warned
    runs = hil.series(bench, grid={"ue.antennas": np.array([2, 4])}, **options)
    assert '"2x4"' in runs[0].warnings[0]
    words = ("--set", "ue.antennas=2x4", "--set", "ue.pitch_m=2mm,3mm")
    assert '"0.002x0.003"' in run("simulate", *QUICK, *words).stderr
    assert "4x8" in run("waveform", "--set", "bs.antennas=2,4", status=2).stderr


def test_monte_carlo_keeps_a_pair_whole_and_gives_its_angles(bench):
    words = ("simulate", *QUICK, "--set", "ue.antennas=4x2,8")
    lines = json_lines(*words, "--csv", "a.csv", "--per-trial", "b.csv")
    assert [it["ue.antennas"] for it in lines] == [[4, 2], 8]
    rates, trials = ([*csv.DictReader(Path(f"{it}.csv").read_text().splitlines())] for it in "ab")
    assert [it["ue.antennas"] for it in rates] == ["[4,2]", "8"]
    assert list(trials[0])[-2:] == ["aod_elevation_deg", "aoa_elevation_deg"]
    # Column 0 is centred outside the visible region, except in row 2.
    by_cell = [-45, -90, -26.57, -30, 0, 0, 26.57, 30]
    assert float(trials[0]["aoa_elevation_deg"]) == by_cell[int(trials[0]["aoa_index"])]
    assert trials[0]["aod_elevation_deg"] == trials[2]["aoa_elevation_deg"] == ""
    options = {"trials": 2, "receivers": "paper", "workers": 1, "per_trial": True}
    table = hil.simulate(bench, grid={"ue.antennas": [(4, 2), 8]}, **options).to_pandas(
        per_trial=True
    )
    assert list(table.aoa_deg) == [float(it["aoa_deg"]) for it in trials]


@pytest.mark.slow
def test_a_series_varies_the_array_and_resumes(bench):
    words = ("--set", "ue.antennas=2x4,8", "--receiver", "paper", "--out", "runs")
    lines = json_lines("sweep", *words)
    assert [it["arrays"]["ue"]["rows"] for it in lines] == [2, 1]
    assert "ue.antennas=2x4_" in lines[0]["recording"]
    for line, antennas in zip(lines, ((2, 4), 8), strict=True):
        alone = hil.sweep(bench, receivers="paper", **{"ue.antennas": antennas})
        assert line["iq_sha256"] == alone.iq_sha256
        Path(line["recording"]).unlink()
    assert json_lines("sweep", "--resume", "runs") == lines
    assert "8 at the base station, 2 x 4 at the UE" in run("inspect", lines[0]["recording"]).stdout
    table = hil.replay("runs").to_pandas()
    assert list(table["ue.antennas"]) == ["[2,4]", 8]
    assert table.columns[-1].endswith("elevation_deg")
    on_air = ("--bench", "adrv9009", "--backend", "hardware", "--set", "ue.antennas=1,2")
    assert "on hardware" in run("sweep", *on_air, status=2).stderr
