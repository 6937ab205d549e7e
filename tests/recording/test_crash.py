"""Stop the writer at every one of its writes, and with a real SIGKILL."""

import errno
import itertools
import os
import random
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from recording import made
from recording.made import SLOTS

from hil import disk
from hil.errors import HilError
from hil.recording import reader
from hil.recording.reader import open_recording
from hil.recording.writer import Writer


@pytest.fixture(autouse=True)
def no_child_process(monkeypatch):
    """These tests open hundreds of files, and none has damaged HDF5 metadata."""
    monkeypatch.setattr(reader, "try_in_child", lambda *_: None)


def life(path, header):
    """Create, resume and finish, from wherever the file has got to."""
    if not path.exists():
        made.write(path, header, slots=1)
    with Writer.reopen(path) as writer:
        writer.header = replace(writer.header, plan=header.plan)
        made.fill(writer, header.plan.slots)
        writer.finish(made.measured(header.plan))


def check(path):
    with open_recording(path) as recording:
        made.assert_whole(recording)
        assert recording.warnings == []
        truth = recording.header.truth
        if recording.finished or (truth and truth.source == "measured"):
            assert np.array_equal(truth.power, made.measured(recording.header.plan).power)
        return recording.slots, recording.finished


@pytest.mark.parametrize(
    ("truth", "closed_loop"),
    [(False, False), *(pytest.param(True, it, marks=pytest.mark.slow) for it in (False, True))],
)
def test_the_file_is_sound_halfway_through_every_write(tmp_path, monkeypatch, truth, closed_loop):
    path, states, write = tmp_path / "run.h5", [], os.pwrite

    def torn(descriptor, data, offset):
        # A kill can split a write between pages, and so never within an aligned number.
        if len(data) > 8:
            write(descriptor, data[: len(data) // 2], offset)
        if path.exists():
            states.append(check(path))
        return write(descriptor, data, offset)

    monkeypatch.setattr(os, "pwrite", torn)
    life(path, made.header("free", truth, closed_loop, slots=2))
    states.append(check(path))
    assert [state for state, _ in itertools.groupby(states)] == [
        (0, False),
        (1, False),
        (2, False),
        (2, True),
    ]


def test_a_flag_is_set_only_after_its_content_is_synced(tmp_path, monkeypatch):
    """So that a power cut, which loses unsynced writes in any order, does no more than a kill."""
    events, put = [], Writer._put
    monkeypatch.setattr(disk, "sync", lambda _: events.append("sync"))

    def noted(self, name, row, values):
        flag = name.endswith(("committed", "final_count")) and np.any(values)
        events.append("flag" if flag else "content")
        put(self, name, row, values)

    monkeypatch.setattr(Writer, "_put", noted)
    life(tmp_path / "run.h5", made.header(closed_loop=True))
    before_flags = [first for first, second in itertools.pairwise(events) if second == "flag"]
    assert before_flags == ["sync"] * (SLOTS + 3)


@pytest.mark.slow
def test_a_full_disk_at_any_write_is_an_error_that_loses_nothing(tmp_path, monkeypatch):
    header, write, left = made.header("free", truth=False, slots=2), os.pwrite, 0

    def filling(*arguments):
        nonlocal left
        left -= 1
        if left == 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(*arguments)

    monkeypatch.setattr(os, "pwrite", filling)
    outcomes = set()
    for writes in itertools.count(1, 7):
        path, left = tmp_path / f"{writes}" / "run.h5", writes
        try:
            life(path, header)
            break
        except HilError as error:
            assert "No space left" in str(error)
        outcomes.add(check(path) if path.exists() else tuple(path.parent.iterdir()))
        life(path, header)
        assert check(path) == (2, True)
    assert outcomes == {(), (0, False), (1, False), (2, False)}


_VICTIM = """
import itertools, pathlib, sys
from recording import made
from hil.recording.writer import Writer
header = made.header("free", truth=False)
print(flush=True)
for number in itertools.count():
    path = made.write(pathlib.Path(sys.argv[1], f"{number}.h5"), header, slots=0)
    for slot in range(made.SLOTS):
        with Writer.reopen(path) as writer:
            made.fill(writer, slot + 1)
"""


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_sigkill_leaves_files_that_open_and_resume(tmp_path, seed):
    command, tests = [sys.executable, "-c", _VICTIM, tmp_path], Path(__file__).parents[1]
    with subprocess.Popen(command, cwd=tests, stdout=subprocess.PIPE) as victim:
        victim.stdout.readline()
        while not (tmp_path / "0.h5").exists() and victim.poll() is None:
            time.sleep(0.01)
        time.sleep(random.Random(seed).uniform(0, 0.4))
        victim.kill()
        # The pipe closes once any child of the victim has gone too.
        victim.stdout.read()
    assert victim.returncode == -9
    for path in tmp_path.glob("*.h5"):
        check(path)
        life(path, made.header("free"))
        assert check(path) == (SLOTS, True)
