"""A row for each trial: in the CSV file, in Python and in pandas."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import run, saved, small

import hil

JOB = {"bench": small(slots=6), "trials": 6, "receivers": "paper,robust", "workers": 1}


def test_the_rows_add_up_to_the_rates_of_a_plain_job():
    job = {**JOB, "grid": {"snr_db": [-20, 30], "turn_deg": [0, 30]}}
    rates, plain = hil.simulate(**job, per_trial=True), hil.simulate(**job)
    assert [replace(rate, outcomes=()) for rate in rates] == plain
    rows = rates.to_pandas(per_trial=True)
    groups = rows.groupby(["snr_db", "turn_deg", "receiver"])
    assert list(groups.aligned.mean()) == [rate.p_ba for rate in plain]
    losses = np.array([rate.mean_loss_db for rate in plain], float)
    assert np.allclose(groups.loss_db.mean(), losses, atol=1e-4, equal_nan=True)
    same = (rows.aod_index == rows.true_aod_index) & (rows.aoa_index == rows.true_aoa_index)
    assert list(same) == list(rows.aligned) and same.any() and rows.aod_index.isna().any()
    assert set(rows.dropna(subset="confidence").receiver) == {"robust"}


def test_the_file_has_the_rows_of_pandas_and_no_formula():
    bench = saved(small(slots=6, name='=1+1,"x"\n'))
    options = "--trials 2 --receiver paper,robust --workers 1 --set ue.lobes=1,2"
    run("simulate", "--bench", bench, *options.split(), "--per-trial", "new/rows.csv")
    grid = {"ue.lobes": [1, 2]}
    rates = hil.simulate(**{**JOB, "bench": bench, "trials": 2}, grid=grid, per_trial=True)
    written, rows = pd.read_csv("new/rows.csv"), hil.to_pandas(rates, per_trial=True)
    assert list(written) == list(rows) and list(rows)[:3] == ["trial", "receiver", "aod_index"]
    filled = rows.dropna(axis=1, how="all").drop(columns="bench")
    pd.testing.assert_frame_equal(written[list(filled)], filled, check_dtype=False)
    assert set(written.bench) == {'\'=1+1,"x"\n'} and set(written.backend) == {"sim"}
    assert list(written.trial) == [0, 1] * 4 and list(written["ue.lobes"]) == [1] * 4 + [2] * 4


def test_a_silent_base_station_has_no_truth():
    options = "--silent-bs --slots 4 --trials 1 --receiver exhaustive --per-trial rows.csv"
    run("simulate", *options.split())
    (row,) = csv.DictReader(Path("rows.csv").read_text().splitlines())
    assert row["aod_index"] and row["true_aod_index"] == row["aligned"] == row["loss_db"] == ""


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: hil.simulate(**JOB, per_trial="rows.csv"), "to_csv"),
        (lambda: hil.to_pandas(hil.simulate(**JOB), per_trial=True), "hold no trials"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(hil.InputError, match=words):
        call()
