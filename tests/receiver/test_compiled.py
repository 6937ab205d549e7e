"""Kernels: when their machine code is kept, reused and made again."""

import ast
import ctypes
import errno
import importlib.util
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest
from numba.core import event

import hil

SOURCE = """
from hil.receiver.compiled import compiled, inlined

@inlined
def factor():
    return {factor}

@compiled
def scaled(x):
    return factor() * x
"""


@pytest.fixture(autouse=True)
def _default_cache_folders(monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("loop.py").write_text(SOURCE.format(factor=2))


def imported():
    """loop.py as a new process gets it."""
    spec = importlib.util.spec_from_file_location("loop", Path("loop.py").resolve())
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def run():
    """The kernel's result, and whether it had to be compiled."""
    with pytest.MonkeyPatch.context() as patch, event.install_recorder("numba:compile") as events:
        patch.setitem(sys.modules, "loop", imported())
        return sys.modules["loop"].scaled(21), bool(events.buffer)


def test_a_kernel_is_compiled_again_only_when_its_file_changes():
    assert [run(), run()] == [(42, True), (42, False)]
    Path("loop.py").write_text(SOURCE.format(factor=10))
    assert [run(), run()] == [(210, True), (210, False)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda x: b"", lambda x: x[:-9], lambda x: bytes(len(x))])
def test_a_damaged_cache_is_made_again(suffix, damage):
    run()
    (kept,) = Path("__pycache__").glob(f"*.{suffix}")
    kept.write_bytes(damage(kept.read_bytes()))
    assert [run()[0], run()[0], run()] == [42, 42, (42, False)]


def test_a_full_disk_leaves_no_index_to_the_code_of_an_older_version(monkeypatch):
    def replace_only_the_index(source, target, replace=os.replace):
        if target.endswith(".nbc"):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    run()
    Path("loop.py").write_text(SOURCE.format(factor=10))
    monkeypatch.setattr(os, "replace", replace_only_the_index)
    assert [run(), run()] == [(210, True), (210, True)]


def test_a_cache_file_that_can_be_neither_read_nor_replaced():
    run()
    (index,) = Path("__pycache__").glob("*.nbi")
    index.unlink()
    index.mkdir()
    assert run() == (42, True)


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME is Linux's")
@pytest.mark.parametrize(("home", "compiles_again"), [("home", False), ("__pycache__", True)])
def test_a_package_that_cannot_be_written(tmp_path, monkeypatch, home, compiles_again):
    Path("__pycache__").touch()  # A file in place of the folder stops root too.
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / home))
    assert [run(), run()] == [(42, True), (42, compiles_again)]


def test_threads_can_make_the_first_call_together():
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(imported().scaled, range(4))) == [0, 2, 4, 6]


@pytest.mark.skipif(os.name == "nt", reason="It needs pthread_kill")
def test_ctrl_c_is_not_lost_in_a_callback_from_the_compiler():
    """Python drops an exception that is raised in a callback from C, and LLVM makes such calls."""
    done = threading.Event()

    @ctypes.CFUNCTYPE(None)
    def callback():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    class Interrupter(event.Listener):
        def on_start(self, started):
            if started.data["args"]:  # The kernel, and not its helper.
                callback()

        def on_end(self, ended):
            if ended.data["args"]:
                done.set()

    with event.install_listener("numba:compile", Interrupter()):
        with pytest.raises(KeyboardInterrupt):
            imported().scaled(1)
        assert done.wait(60)


def test_without_the_jit_a_kernel_runs_as_python():
    command = [sys.executable, "-c", "import loop; print(loop.scaled('ab'))"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert subprocess.check_output(command, env=environment, text=True) == "abab\n"


def test_no_kernel_uses_another_file_whose_edits_the_cache_would_miss():
    checked = 0
    for path in Path(hil.__file__).parent.rglob("*.py"):
        if "@compiled" not in (text := path.read_text(encoding="utf-8")):
            continue
        body = ast.parse(text).body
        imports = [x for x in body if isinstance(x, ast.ImportFrom)]
        foreign = {name.asname or name.name for each in imports for name in each.names}
        for function in (x for x in body if isinstance(x, ast.FunctionDef)):
            if {"compiled", "inlined"} & set(map(ast.unparse, function.decorator_list)):
                nodes = (x for line in function.body for x in ast.walk(line))
                assert not {x.id for x in nodes if isinstance(x, ast.Name)} & foreign, path
                checked += 1
    assert checked
