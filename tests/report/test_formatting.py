import subprocess
import sys

import pytest
from support import ROOT, run, small, small_bench

import hil
from hil.experiment.result import Outcome
from hil.experiment.statistics import Summary
from hil.report.formatting import degrees, series_rows, setting_named, settings_line, verdict


def test_an_angle_that_rounds_to_zero_has_no_minus():
    assert [degrees(each) for each in (-0.04, -7.26, None)] == ["+0.0 deg", "-7.3 deg", "-"]


@pytest.mark.parametrize(
    ("aligned", "loss_db", "found", "words"),
    [
        (True, 0.0, True, "aligned"),
        (False, 3.14, True, "3.1 dB off"),
        (None, None, True, "- / +30.0 deg"),
        (False, None, False, "no beam found"),
    ],
)
def test_verdicts(aligned, loss_db, found, words):
    assert verdict(Outcome(0, 6, None, 30.0, aligned, loss_db, found, None, None, None)) == words


def test_a_zero_is_a_setting_and_a_switch_that_is_off_is_not():
    table = {"seed": 0, "on": True, "off": False, "unset": None, "ue": {"pitch_m": 0.014}}
    assert settings_line(table) == "seed 0, on, ue.pitch_m 0.014"


def test_a_rate_says_how_many_of_its_runs_were_scored():
    some = Summary({"sjr_db": -5.0}, "paper", 5, 4, 0.75, (0.301, 0.954), 1.0, 0.1, 20.0)
    none = Summary({"sjr_db": 0.0}, "paper", 5, 0, None, None, None, None, 12.5)
    assert series_rows([some, none], digits=2)[1:] == [
        ["-5", "paper", "4 of 5", "0.75", "0.30 to 0.95", "1.00", "0.10", "20"],
        ["0", "paper", "5", "-", "-", "-", "-", "12.5"],
    ]


def test_describing_a_recording_loads_neither_receivers_nor_plots():
    script = "import sys, hil.report.text.recording; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT).split()
    assert not {"numba", "matplotlib"} & set(loaded)


def test_against_takes_the_names_that_set_takes():
    keys = ["sjr_db", "channel.model", "channel.path_powers_db", "impairments.turn_deg"]
    typed = ["SJR", "channel", "path-powers-db", "turn_deg"]
    assert [setting_named(keys, name) for name in typed] == keys
    assert setting_named(["turn_deg"], "impairments.turn_deg") == "turn_deg"


@pytest.mark.slow
def test_a_swept_impairment_has_one_column_on_the_terminal_and_in_a_notebook(tmp_path):
    job = ["--bench", small_bench(tmp_path), "--turn", "0,10", "--slots", 2, "--receiver", "paper"]
    texts = [run("sweep", *job, "--out", "runs").stdout, run("replay", "runs").stdout]
    rates = hil.simulate(small(slots=2), grid={"turn_deg": [0, 10]}, trials=1, workers=1)
    for text in (*texts, rates._repr_html_(), hil.replay("runs")._repr_html_()):
        (heading,) = (line for line in text.splitlines() if "receiver" in line)
        assert heading.count("turn_deg") == 1, heading
    assert len(rates.plot().axes) == 1
