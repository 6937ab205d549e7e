"""Users' code with keyword arguments or as a class, and `--set NAME.ARGUMENT`."""

import csv
import functools
import sys
from pathlib import Path

import numpy as np
import pytest
from support import SMALL, json_lines, run, small, small_bench

import hil
from hil.cli.values import argument_values, values_of
from hil.receiver import registry

CODE = """
import numpy as np
import hil

def fixed(plan, observation, row=0, *, seed=0, Label=None):
    return hil.Estimate(np.ones(plan.grid_shape), (row, seed))

class Fixed:
    def __init__(self, row=0):
        self.row = row

    def __call__(self, plan, observation):
        return fixed(plan, observation, self.row)
"""
QUICK = {**SMALL, "slots": 4, "trials": 2, "workers": 1}


@pytest.fixture(autouse=True)
def own_file(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text(CODE)


@pytest.mark.parametrize("name", ["fixed", "Fixed"])
def test_monte_carlo_sweeps_an_argument_like_a_setting(tmp_path, name):
    rows = json_lines(
        *("simulate", "--bench", small_bench(tmp_path), "--trials", 2, "--workers", 1),
        *("--receiver", f"paper,mine.py:{name}", "--set", f"{name}.row=1:3:2"),
        *("--per-trial", "each.csv"),
    )
    assert [(it["receiver"], it[f"{name}.row"]) for it in rows] == [
        (receiver, row) for row in (1, 3) for receiver in ("paper", name)
    ]
    with Path("each.csv").open() as file:
        mine = [it for it in csv.DictReader(file) if it["receiver"] == name]
    assert [(it["aod_index"], it[f"{name}.row"]) for it in mine] == [(n, n) for n in "1133"]


def test_a_built_in_receiver_runs_once_for_all_values(monkeypatch):
    ran, estimate = [], registry.estimate
    monkeypatch.setattr(registry, "estimate", lambda *it: ran.append(it[0]) or estimate(*it))
    hil.simulate(receivers="paper,mine.py:fixed", grid={"fixed.row": range(3)}, **QUICK)
    assert (ran.count("paper"), len(ran)) == (2, 8)


def test_rates_of_several_jobs_and_trials_keep_their_arguments():
    plain = hil.simulate(receivers="mine.py:fixed", **QUICK)
    swept = hil.simulate(receivers="mine.py:fixed", grid={"fixed.row": [1, 2]}, **QUICK)
    assert list(hil.to_pandas(plain + swept)["fixed.row"].fillna(-1)) == [-1, 1, 2]
    trial = next(hil.trials(receivers="mine.py:Fixed", **QUICK, **{"Fixed.row": np.int64(5)}))
    assert trial.estimate("Fixed").cell == (5, 0)


@pytest.mark.slow
def test_a_series_records_them_and_a_replay_keeps_or_changes_them():
    mine = {"receivers": "mine.py:fixed"}
    swept = hil.series(small(slots=2), grid={"fixed.seed": [2, 3]}, out="runs", **mine)
    assert swept[1].recording.name == "00001_fixed.seed=3_trial=0.h5"
    assert [it.to_json()["settings"]["fixed.seed"] for it in swept] == [2, 3]
    for again in (hil.replay("runs", **mine), hil.resume("runs", **mine)):
        assert [it.results["fixed"].aoa_index for it in again] == [2, 3]
    ran = run("replay", "runs", "--receiver", "mine.py:fixed", "--set", "FIXED.row=4,5", "--json")
    assert [it["results"]["fixed"]["aod_index"] for it in ran.lines] == [4, 5, 4, 5]
    # An argument that is called `seed` is not pooled as the bench's seed is.
    assert {"fixed.seed", "fixed.row"} <= set(ran.stderr.split())


class Counting:
    """A scheme whose beams show how often this instance has been called."""

    def __init__(self, step):
        self.step, self.calls = step, 0

    def __call__(self, plan, observation, slot):
        self.calls += self.step
        return hil.steering(8)[[self.calls % 8] * 3], None


def test_a_scheme_that_is_a_class_begins_each_sweep_anew():
    trials = hil.trials(probing=Counting, grid={"Counting.step": [1, 2]}, **QUICK)
    cells = [
        np.abs(it.plan.tx_weights[:3, 0] @ hil.steering(8).conj().T).argmax(1) for it in trials
    ]
    assert np.array_equal(cells, [[1, 2, 3]] * 2 + [[2, 4, 6]] * 2)


def test_a_channel_takes_them_even_under_the_name_of_a_table():
    class channel:
        def __init__(self, angle):
            self.angle = angle

        def __call__(self, role, rng):
            return hil.Paths([1], [0], [0], [self.angle])

    trials = hil.trials(channel=channel, grid={"channel.angle": [0, 30]}, **QUICK)
    assert [it.true_cell[1] for it in trials] == [4, 4, 6, 6]


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("fixed.rw=1", "It takes: row, seed, Label. Did you mean 'row'?"),
        ("fixed.plan=1", "no argument 'plan'"),
        ("fixd.row=1", "given here: fixed. Did you mean 'fixed'?"),
        ("robust.row=1", "given here: fixed."),
        ("ue.lobe=1", "Did you mean 'ue.lobes'?"),
        ("fixed.row=nan", "not a finite number"),
        ("fixed.row=none", "cannot be a setting"),
    ],
)
def test_what_cannot_be_set_is_refused_with_the_choices(assignment, words):
    flags = ["--receiver", "robust,mine.py:fixed", "--set", assignment]
    for command in (["simulate"], ["sweep"], ["replay", "mine.py"]):
        assert words in run(*command, *flags, status=2).stderr


def test_python_is_told_of_objects_and_of_classes_that_cannot_be_called():
    with pytest.raises(hil.InputError, match=r"functools\.partial"):
        hil.simulate(receivers="mine.py:fixed", grid={"fixed.row": [object()]})
    with pytest.raises(hil.InputError, match="give the class and not an instance"):
        hil.simulate(probing=Counting(1), grid={"Counting.step": [2]})
    with pytest.raises(hil.InputError, match=r"^jammer: give just one here, or several in grid"):
        hil.simulate(jammer=["paper", "mine.py:fixed"])
    for code in (Path, functools.partial(Path)):
        with pytest.raises(hil.InputError, match="Path has no method __call__"):
            hil.simulate(receivers=code)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1:3,1e1", [1, 2, 3, 10]),
        ("0,0.5,.50", [0.0, 0.5]),
        ("1e-3,auto,None,TRUE", [0.001, "auto", None, True]),
        ("[1,2],[0.5]", [[1, 2], [0.5]]),
        ("2024.npy", ["2024.npy"]),
    ],
)
def test_the_text_decides_the_type(text, values):
    assert repr(argument_values(text, "--set")) == repr(values)


def test_two_spellings_of_a_list_are_one_setting():
    assert len(values_of("path_powers_db", "[0,-3],[0,-3.0],[0 dB,-3],[0,-4]", "--set")) == 2
