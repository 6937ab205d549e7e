"""Numba is slow to start, so a command that calls no kernel must not import it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, SHORT, emulated, eventually, saved, started

import hil

COMMANDS = """
import sys
from support import run

for line in sys.argv[1:]:
    run(*line.split())
"""


@pytest.fixture(autouse=True)
def _no_numba_in_children(tmp_path, monkeypatch):
    """Child processes find a numba.py that leaves a mark. This process keeps the real one."""
    (folder := tmp_path / "modules").mkdir()
    imported = tmp_path / "numba was imported"
    (folder / "numba.py").write_text(f"open({str(imported)!r}, 'w').close()")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, [folder, ROOT, ROOT / "tests"])))
    yield
    assert not imported.exists()


def run_in_a_child(*lines):
    subprocess.run([sys.executable, "-c", COMMANDS, *lines], check=True)


def test_commands_that_estimate_nothing():
    shutil.copy(ROOT / "recordings/example.h5", "run.h5")
    run_in_a_child(
        "--help",
        "init lab.toml",
        "keygen lab.key",
        "node-keys keys",
        "inspect run.h5",
        "export run.h5",
        "waveform --slots 2 --out sent",
        "doctor --bench phaser --transmit",
    )


@pytest.mark.slow
def test_nodes_and_the_commands_that_reach_radios(libiio):
    with emulated("phaser", slots=2, **SHORT) as (_, bench):
        hil.sweep(bench, receivers=["paper"])
        run_in_a_child(f"doctor --bench {saved(bench)}", "stop --bench bench.toml")


@pytest.mark.slow
def test_the_emulator():
    with started("emulate", "--bench", "phaser", "--out", "wired.toml") as process:
        eventually(Path("wired.toml").exists)
        assert process.poll() is None
