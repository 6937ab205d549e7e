"""Workers, interruptions and clusters must never change a number."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time

import pytest
from support import small

import hil
from hil.montecarlo import fingerprint, workers
from hil.montecarlo import job as jobs
from hil.montecarlo.journal import Journal
from hil.montecarlo.point import point
from hil.montecarlo.run import RESUMING

JOB = {"bench": small(slots=12), "trials": 100, "receivers": ["paper"], "workers": 1}


class Notes(hil.Watcher):
    """Remembers what it hears, and interrupts once `stop` alignments are done."""

    def __init__(self, stop=None):
        self.stop, self.resumed, self.warnings = stop, 0, []

    def stage(self, name, done=0, total=0):
        self.resumed = done if name == RESUMING else self.resumed
        if self.stop and done >= self.stop:
            raise KeyboardInterrupt

    def warn(self, text):
        self.warnings.append(text)


def interrupt(**changes):
    with pytest.raises(KeyboardInterrupt):
        hil.simulate(**{**JOB, **changes}, watcher=Notes(stop=50))


def resumed(**changes):
    notes = Notes()
    return hil.simulate(**{**JOB, **changes}, watcher=notes), notes.resumed


def write_trace(path, azimuth):
    link = {"TX": 0, "RX": 1, "Delay": 1e-8, "Gain": -80, "Phase": 0, "AODEL": 90, "AOAEL": 90}
    path.write_text(json.dumps({**link, "AODAZ": azimuth, "AOAAZ": 10}))
    return {"channel": path, "link": "0:1", "no_jammer": True}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("per_trial", [False, True])
def test_an_interrupted_job_goes_on_and_leaves_nothing_behind(journals, per_trial):
    whole = hil.simulate(**JOB, per_trial=per_trial)
    interrupt(per_trial=per_trial)
    assert resumed(per_trial=per_trial) == (whole, 50)
    assert not list(journals.iterdir())


@pytest.mark.parametrize(
    "other",
    [{"seed": 1}, {"per_trial": True}]
    + [
        pytest.param(each, marks=pytest.mark.slow)
        for each in ({"sjr_db": -6}, {"trials": 75}, {"key": bytes(32)}, {"ue.lobes": 3})
    ],
)
def test_another_job_takes_nothing_from_a_journal_even_under_its_name(journals, other):
    interrupt(**other)
    (theirs,) = journals.iterdir()
    interrupt()
    (ours,) = set(journals.iterdir()) - {theirs}
    theirs.replace(ours)
    assert resumed()[1] == 0


@pytest.mark.slow
def test_other_code_another_key_or_an_edited_trace_starts_afresh(tmp_path, monkeypatch):
    interrupt(key=bytes(32))
    assert resumed(key=bytes(31) + b"1")[1] == 0
    interrupt(**write_trace(tmp_path / "trace.json", 20))
    assert resumed(**write_trace(tmp_path / "trace.json", 50))[1] == 0
    interrupt()
    monkeypatch.setattr(fingerprint, "code_digest", lambda: "edited")
    assert resumed()[1] == 0


def test_outcomes_are_in_the_order_of_the_trials_however_tasks_finish(journals):
    interrupt(per_trial=True)
    (path,) = journals.iterdir()
    path.write_bytes(path.read_bytes().split(b"\n")[-1])
    (rate,), kept = resumed(per_trial=True)
    assert kept == 25 and [each.trial for each in rate.outcomes] == list(range(100))


def test_damaged_and_repeated_lines_are_not_counted(journals):
    whole = hil.simulate(**JOB)
    interrupt()
    (path,) = journals.iterdir()
    first, second = path.read_bytes().split(b"\n")[1:]
    path.write_bytes(
        b"\n".join([b"\xff\0", first, first, second.replace(b"[[25", b"[[24"), second[:-3]])
    )
    assert resumed() == (whole, 25)


def test_a_journal_that_is_taken_or_cannot_be_written_costs_only_a_warning(tmp_path, monkeypatch):
    notes = Notes()
    first = Journal("same", notes.warn)
    Journal("same", notes.warn).close(finished=True)
    first.add(0, [[1]])
    assert list(first.read()) == [(0, [[1]])]
    first.close()
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert hil.simulate(**JOB, watcher=notes)[0].trials == 100
    assert ["cannot be resumed" in text for text in notes.warnings] == [True, True]


def test_a_worker_gives_the_same_counts_and_its_death_loses_none(monkeypatch):
    job = jobs.Job([point(small(slots=12), "paper", keyed=True)], 200, bytes(32), per_trial=True)
    todo, warnings, started, sent = range(len(job.tasks)), [], [], []
    alone = dict(workers.run_locally(job, todo, 1, warnings.append))
    start = subprocess.Popen

    def encode(*arguments):
        sent.append(arguments)
        if len(sent) == 3:
            started[0].kill()
        return jobs.encode(*arguments)

    def perform(*arguments):
        wait_for(lambda: len(sent) == 3)
        return jobs.perform(*arguments)

    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[0]
    )
    monkeypatch.setattr(workers, "encode", encode)
    monkeypatch.setattr(workers, "perform", perform)
    assert dict(workers.run_locally(job, todo[::-1], 2, warnings.append)) == alone
    assert len(warnings) == 1


@pytest.mark.parametrize(("number", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
@pytest.mark.slow
def test_the_command_resumes_after_a_signal(journals, cli, number, status):
    line = "simulate --bench fmcomms5 --slots 4 --trials 400 --receiver paper --json --workers"
    command = [sys.executable, "-m", "hil", *line.split(), "2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        wait_for(lambda: any(path.stat().st_size for path in journals.glob("*")))
        process.send_signal(number)
        out, err = process.communicate()
    assert (process.returncode, out) == (status, b"") and b"Traceback" not in err
    _, again, err = cli(f"{line} 1")
    assert "Resuming" in err
    assert again == cli(f"{line} 1")[1]


def test_a_task_refuses_a_channel_file_that_has_changed(tmp_path):
    bench = hil.load_bench(**write_trace(tmp_path / "trace.json", 20))
    (task,) = jobs.Job([point(bench, "paper")], 1).tasks
    write_trace(tmp_path / "trace.json", 50)
    os.utime(tmp_path / "trace.json", (1, 1))
    with pytest.raises(hil.HilError, match="channel file"):
        jobs.perform_encoded(jobs.encode(task, None))


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_rates_though_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    job = {**JOB, "trials": 300, "per_trial": True}
    # Without a dashboard the scheduler still has a status port, which must be free and local.
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with contextlib.ExitStack() as stack:
        cluster = distributed.LocalCluster(n_workers=0, host="127.0.0.1", **quiet)
        address = stack.enter_context(cluster).scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--no-dashboard", "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
        command += ["--nthreads", "1", "--local-directory", str(tmp_path)]
        processes = [stack.enter_context(subprocess.Popen(command)) for _ in range(2)]
        for process in processes:
            stack.callback(process.kill)
        cluster.wait_for_workers(2, timeout=120)

        class Killer(hil.Watcher):
            def stage(self, name, done=0, total=0):
                if 0 < done < total:
                    processes[0].kill()

        rates = hil.simulate(**{**job, "workers": None}, scheduler=address, watcher=Killer())
        assert [processes[0].wait(60), processes[1].poll()] == [-signal.SIGKILL, None]
    assert rates == hil.simulate(**job)


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({"inject_jammer": [False, True]}, "Injection"),
        ({"backend": ["sim", "emulated"]}, "backend"),
    ],
)
def test_a_setting_without_effect_is_named_wherever_it_stands_in_a_list(grid, words):
    rates = hil.simulate("phaser", grid=grid, slots=2, trials=1, receivers="paper", workers=1)
    assert any(words in text for text in rates.warnings)
