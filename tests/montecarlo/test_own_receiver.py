"""A user's receiver on workers, on Dask and in journals."""

import sys
import threading
from pathlib import Path

import pytest
from support import ROOT, small

import hil
from hil.montecarlo import job as jobs
from hil.montecarlo import workers
from hil.montecarlo.point import point
from hil.receiver import registry

OWN = """
import os, hil, helper

def mine(plan, observation):
    os.write(1, b"noise\\n")
    first, second = hil.project(plan, observation)
    power = hil.fit_grid(plan, second - helper.WEIGHT * first)
    return hil.Estimate(power, hil.strongest(power))
"""
JOB = {"bench": small(slots=6), "trials": 50, "workers": 1}


@pytest.fixture(autouse=True)
def files(monkeypatch, _scratch_folder):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("own.py").write_text(OWN)
    Path("helper.py").write_text("WEIGHT = 1")


def test_it_gets_the_draws_of_the_built_in_ones():
    paper, mine = hil.simulate(**JOB, receivers="paper,own.py:mine")
    assert 0 < paper.p_ba < 1
    assert (mine.receiver, mine.p_ba, mine.mean_loss_db) == ("mine", paper.p_ba, paper.mean_loss_db)


@pytest.mark.slow
def test_a_worker_runs_it_though_it_prints(monkeypatch):
    code = registry.load("own.py:mine")
    job = jobs.Job([point(JOB["bench"], "mine")], 50, code=code)
    alone = dict(workers.run_locally(job, [0, 1], 1, pytest.fail))
    take = workers._take
    leave_all_to_the_worker = lambda waiting: (  # noqa: E731
        None if threading.current_thread() is threading.main_thread() else take(waiting)
    )
    monkeypatch.setattr(workers, "_take", leave_all_to_the_worker)
    assert dict(workers.run_locally(job, [0, 1], 2, pytest.fail)) == alone


@pytest.mark.slow
def test_dask_runs_it_and_passes_its_error_on():
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    local = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "silence_logs": 50}
    with distributed.LocalCluster(**local, **quiet) as cluster:
        job = {**JOB, "workers": None, "scheduler": cluster.scheduler_address}
        for weight in "10":
            Path("helper.py").write_text(f"WEIGHT = {weight}")
            there = hil.simulate(**job, receivers="own.py:mine")
            assert there == hil.simulate(**JOB, receivers="own.py:mine")
        scheme = {"probing": f"{ROOT}/examples/bisection.py:bisection", "receivers": "paper"}
        assert hil.simulate(**job, **scheme) == hil.simulate(**JOB, **scheme)
        with pytest.raises(hil.UserCodeError, match=r"(?s)lambda failed.*ZeroDivisionError"):
            hil.simulate(**job, receivers=lambda plan, observation: 1 / 0)


@pytest.mark.parametrize(("edited", "kept"), [("other.py", 25), ("own.py", 0), ("helper.py", 0)])
def test_an_edit_invalidates_the_journal(edited, kept):
    class Interrupt(hil.Watcher):
        def stage(self, name, done=0, total=0):
            begun.append(done)
            if done:
                raise KeyboardInterrupt

    for _ in range(2):
        begun = []
        with pytest.raises(KeyboardInterrupt):
            hil.simulate(**JOB, receivers="own.py:mine", watcher=Interrupt())
        with open(edited, "a") as file:
            file.write("\nEDIT = 1")
    assert begun[0] == kept


def test_what_cannot_travel_runs_here_and_a_baselines_name_is_taken():
    lock, notes = threading.Lock(), []

    def held(plan, observation):
        with lock:
            return hil.Estimate(hil.fit_grid(plan, hil.project(plan, observation)[1]), None)

    watcher = hil.Watcher()
    watcher.warn = notes.append
    (rate,) = hil.simulate(**{**JOB, "workers": 2}, receivers=held, watcher=watcher)
    assert rate.p_found == 0 and "one core" in notes[0]
    with pytest.raises(hil.InputError, match="built-in"):
        hil.simulate(**JOB, receivers={"exhaustive": held})
