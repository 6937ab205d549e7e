"""Compiled loops: how they are called, and when their machine code is kept, reused and remade."""

import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from hil.receiver import machine_code
from hil.receiver.compiled import compiled, inlined

PROGRAM = """
import sys
from hil.receiver.compiled import compiled

@compiled
def scaled(x):
    return {factor} * x

print(scaled(21), "numba" in sys.modules)
"""


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path / "hil"


class Line(NamedTuple):
    slope: float
    offsets: np.ndarray


@inlined
def on_line(line, x, column):
    return line.slope * x + line.offsets[column]


@compiled
def trace(line, x, out):
    for row in range(x.shape[0]):
        for column in range(x.shape[1]):
            out[row, column] = on_line(line, x[row, column], column)
    return x.size


def test_each_layout_and_type_gets_its_own_code():
    line, x = Line(0.5, np.arange(3.0)), np.arange(36.0).reshape(6, 6)
    for view in (x[:, :3].copy(), x[:, :3].copy("F"), x[::-2, ::2], x[:, :3].astype(np.int16)):
        out = np.empty(view.shape)
        assert trace(line, view, out) == view.size
        assert np.array_equal(out, 0.5 * view + line.offsets)


def test_what_cannot_run_safely_is_refused():
    line, x = Line(0.5, np.arange(3.0)), np.ones((3, 3))
    with pytest.raises(TypeError, match="cannot take a list"):
        trace(line, x, [])
    with pytest.raises(Exception, match="readonly"):
        trace(line, x, np.broadcast_to(x, x.shape))
    with pytest.raises(Exception, match="NRT"):
        compiled(lambda size: np.ones(size)[0])(3)
    with pytest.raises(TypeError, match="unknown signature"):
        compiled(lambda values: values)(x)


def test_an_exception_is_not_lost():
    @compiled
    def takes_several(step):
        return len(range(0, 3, step)) > 1

    assert (takes_several(1), takes_several(5)) == (True, False)
    with pytest.raises(RuntimeError, match="takes_several raised"):
        takes_several(0)


def test_a_later_process_needs_no_numba_until_the_source_changes(tmp_path):
    def run(factor):
        (tmp_path / "loop.py").write_text(PROGRAM.format(factor=factor))
        return subprocess.check_output([sys.executable, tmp_path / "loop.py"], text=True).split()

    assert [run(2), run(2), run(3)] == [["42", "True"], ["42", "False"], ["63", "True"]]


def fetch(source, image):
    built = machine_code.MachineCode("f", "none", image)
    return machine_code.cached(source, "f", "", b"text", lambda: built).image


def test_damaged_code_is_made_again(tmp_path, cache):
    source = tmp_path / "loop.py"
    assert [fetch(source, b"first\n"), fetch(source, b"second")] == [b"first\n", b"first\n"]
    (kept,) = cache.iterdir()
    kept.write_bytes(kept.read_bytes()[:-1])
    assert [fetch(source, b"third"), fetch(source, b"fourth")] == [b"third", b"third"]


def test_code_for_another_processor_is_not_used(tmp_path, monkeypatch):
    fetch(tmp_path / "loop.py", b"ours")
    monkeypatch.setattr(machine_code, "_processor", lambda: ("x86_64", "older", "-avx"))
    assert fetch(tmp_path / "loop.py", b"theirs") == b"theirs"


@pytest.mark.parametrize(("home", "second"), [("home", b"first"), ("__pycache__", b"second")])
def test_a_package_that_cannot_be_written(tmp_path, monkeypatch, home, second):
    (tmp_path / "__pycache__").touch()  # A file in place of the folder stops root too.
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / home))
    assert [fetch(tmp_path / "loop.py", x) for x in (b"first", b"second")] == [b"first", second]
