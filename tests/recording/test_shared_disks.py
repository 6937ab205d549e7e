"""File systems without locks, and other programs that reach for a running sweep's file."""

import contextlib
import errno
import fcntl
import os
import shutil
import stat
import tempfile
from pathlib import Path

import h5py
import pytest
from recording import made
from recording.made import SLOTS
from support import json_lines, run, small_bench

from hil import disk
from hil.errors import InputError
from hil.montecarlo.journal import Journal
from hil.recording import reader
from hil.recording.reader import open_recording
from hil.recording.writer import Writer

PATH = Path("run.h5")


@pytest.fixture(autouse=True)
def no_child_process(monkeypatch):
    monkeypatch.setattr(reader, "try_in_child", lambda *_: None)


def refuse(monkeypatch, owner, name, number):
    def refused(*_, **__):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(owner, name, refused)


def commit_next(writer):
    slot = writer.slots
    writer.commit(slot, made.samples(writer.header.plan, slot), made.record(slot))


def assert_resumes(path):
    with Writer.reopen(path) as writer:
        assert writer.slots == 3
        made.fill(writer, SLOTS)
    with open_recording(path) as recording:
        made.assert_whole(recording)


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524])
def test_a_file_system_that_can_only_read_and_write_will_do(monkeypatch, number):
    monkeypatch.delattr(os, "O_TMPFILE")
    for owner, name in ((fcntl, "flock"), (os, "link"), (os, "fchmod")):
        refuse(monkeypatch, owner, name, number)
    refuse(monkeypatch, os, "posix_fallocate", 524)
    with Writer.create(PATH, made.header()) as writer:
        made.fill(writer, 3)
        assert "could not lock" in writer.warnings[0]
    assert_resumes(PATH)
    assert list(Path().iterdir()) == [PATH]


def test_a_sweep_and_a_journal_without_locks_warn_and_go_on(tmp_path, monkeypatch):
    refuse(monkeypatch, fcntl, "flock", errno.ENOLCK)
    ran = run("sweep", "--bench", small_bench(tmp_path), "--trials", 2, "--out", "series")
    assert ran.stderr.count("could not lock") == 1
    assert [line["slots"] for line in json_lines("inspect", "series")] == [24, 24]
    warnings = []
    for found in ([], [(7, [[1, 2]])]):
        with contextlib.closing(Journal("digest", warnings.append)) as journal:
            assert list(journal.read()) == found
            journal.add(7, [[1, 2]])
    assert len(warnings) == 2 and "no locks" in warnings[0]


def test_without_locks_the_first_of_two_writers_stops(monkeypatch):
    refuse(monkeypatch, fcntl, "flock", errno.ENOLCK)
    with Writer.create(PATH, made.header()) as first:
        made.fill(first, 2)
        with Writer.reopen(PATH) as second:
            commit_next(first)
            made.fill(second, 2)
        with pytest.raises(disk.Lost):
            commit_next(first)


def open_to_write():
    with pytest.raises(OSError):
        h5py.File(PATH, "w")


@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize(
    "harm",
    [
        open_to_write,
        lambda: os.truncate(PATH, 5000),
        lambda: PATH.write_bytes(bytes(PATH.stat().st_size)),
        lambda: shutil.copyfile("other.h5", PATH),
    ],
    ids=["h5py", "cut", "zeroed", "cp"],
)
def test_a_file_that_is_written_over_stops_the_writer_at_once(harm, last):
    made.write(Path("other.h5"), slots=2 if last else SLOTS)
    with Writer.create(PATH, made.header()) as writer:
        made.fill(writer, SLOTS if last else 0)
        PATH.chmod(0o644)  # As for root, whom the protection does not bind.
        harm()
        left = PATH.read_bytes()
        with pytest.raises(disk.Lost, match="emptied or overwritten"):
            writer.finish() if last else commit_next(writer)
    assert PATH.read_bytes() == left


@pytest.mark.parametrize(
    ("harm", "message", "survivor"),
    [
        (PATH.unlink, "deleted.*3 slots were saved as run-rescued-2.h5", "run-rescued-2.h5"),
        (lambda: Path("other").replace(PATH), "was replaced", "run-rescued-2.h5"),
        (lambda: PATH.rename(".nfs0001"), "was deleted", "run-rescued-2.h5"),
        (lambda: PATH.rename("kept.h5"), "was moved", "kept.h5"),
    ],
)
def test_the_slots_of_a_file_that_loses_its_name_survive(harm, message, survivor):
    for name in ("other", "run-rescued.h5"):
        Path(name).write_text("precious")
    with Writer.create(PATH, made.header("free")) as writer:
        made.fill(writer, 3)
        harm()
        with pytest.raises(disk.Lost, match=message):
            commit_next(writer)
    assert_resumes(Path(survivor))
    assert Path("run-rescued.h5").read_text() == "precious"
    assert not PATH.exists() or PATH.read_text() == "precious"


def test_a_sweep_says_why_it_stopped(tmp_path, monkeypatch):
    commit, slots = Writer.commit, []

    def harmed(self, slot, *rest):
        slots.append(slot)
        if slot == 5:
            os.ftruncate(self._descriptor, 0)
        commit(self, slot, *rest)

    monkeypatch.setattr(Writer, "commit", harmed)
    stderr = run("sweep", "--bench", small_bench(tmp_path), "--out", PATH, status=1).stderr
    assert "run.h5 was emptied" in stderr and "To finish" not in stderr and slots[-1] == 5


@pytest.fixture
def unprivileged(monkeypatch):
    """Permissions do not bind root, so root runs the test as the user nobody."""
    made.write(PATH)  # Whatever it imports late may be out of that user's reach.
    open_recording(PATH).close()
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        monkeypatch.chdir(folder)
        header = made.header()
        monkeypatch.setattr("hil.recording.layout.version", lambda _: "0")
        if os.geteuid() == 0:
            os.chown(folder, 65534, -1)
            os.setresuid(65534, 65534, 0)
            stack.callback(os.setresuid, 0, 0, 0)
        yield header


def test_a_running_sweeps_file_survives_its_owners_other_programs(unprivileged):
    with Writer.create(PATH, unprivileged) as writer:
        made.fill(writer, 3)
        open_to_write()
        with pytest.raises(disk.InUse):
            Writer.reopen(PATH)
        open_to_write()
        shutil.copy(PATH, "killed.h5")
    for path in (PATH, Path("killed.h5")):
        assert_resumes(path)
        assert path.stat().st_mode & (stat.S_IWUSR | stat.S_ISVTX) == stat.S_IWUSR
    PATH.chmod(0o444)
    with pytest.raises(InputError, match="Resume a copy"):
        Writer.reopen(PATH)
