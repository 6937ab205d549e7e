"""The child process in which a file is opened first."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from recording import made
from recording.damage import with_endless_heap

from hil.errors import InputError
from hil.recording import isolation
from hil.recording.reader import open_recording

_BESIDE_A_THREAD = """
import threading, hil
from hil.recording import reader
threading.Thread(target=threading.Event().wait, daemon=True).start()
reader.OPENING_SECONDS = 0.3
try:
    hil.open_recording("bad.h5")
except hil.InputError as error:
    print(error)
"""


def test_a_file_that_hangs_hdf5_is_refused_beside_a_thread():
    Path("bad.h5").write_bytes(with_endless_heap(made.write(Path("good.h5"))))
    said = subprocess.check_output([sys.executable, "-c", _BESIDE_A_THREAD], text=True, timeout=60)
    assert said.startswith("Cannot use bad.h5: its HDF5 structure is damaged")


def name_the_process(path):
    raise InputError(f"{path} in {os.getpid()}")


def crash(_):
    os.abort()


def fill_the_memory(_):
    try:
        bytes(2 * isolation.MEMORY_BYTES)
    except MemoryError:
        raise InputError("no room") from None


def verdict(function, name="a"):
    Path(name).touch()
    with pytest.raises(InputError) as refusal:
        isolation.try_in_child(function, Path(name), 60, "crashed")
    return str(refusal.value)


@pytest.fixture
def _own_child(monkeypatch):
    """It can import this module, under the name that pytest gave it."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    isolation._end_child()


@pytest.mark.slow
def test_threads_share_one_child_which_is_replaced_after_a_crash(_own_child):
    with ThreadPoolExecutor(4) as pool:
        said = list(pool.map(lambda name: verdict(name_the_process, name), "abcdefgh"))
    assert [each[0] for each in said] == list("abcdefgh")
    assert len({each[1:] for each in said}) == 1 and not said[0].endswith(f" {os.getpid()}")
    assert (verdict(fill_the_memory), verdict(crash)) == ("no room", "crashed")
    assert verdict(name_the_process) not in ("crashed", said[0])


def test_a_name_that_only_this_process_knows():
    with made.write(Path("run.h5")).open("rb") as file:
        open_recording(f"/dev/fd/{file.fileno()}").close()


def test_without_a_child_the_file_opens_with_a_warning(monkeypatch):
    path = made.write(Path("run.h5"))
    isolation._end_child()
    monkeypatch.setattr(sys, "executable", "absent")
    with pytest.warns(RuntimeWarning, match="child process"), open_recording(path) as recording:
        made.assert_whole(recording)
