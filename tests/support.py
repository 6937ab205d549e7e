"""Helpers that tests of several layers share."""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from hil.config.load import bench_toml, load_bench
from hil.emulator.bench import Emulator

ROOT = Path(__file__).parents[1]
HIL = [sys.executable, "-m", "hil"]
KIT_BENCHES = ["phaser", "stingray-phaser", "fmcomms5", "adrv9009"]
#: The paper's experiment with short symbols and small arrays.
SMALL = {
    "waveform.fft_size": 256,
    "waveform.cp_length": 32,
    **{f"{role}.antennas": 8 for role in ("bs", "jammer", "ue")},
    **{f"{role}.lobes": 2 for role in ("bs", "jammer", "ue")},
    "slots": 20,
}


def outside_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the outside data {name} is not in ../shared/data")
    return path


def small(**changes):
    return load_bench(**{**SMALL, **changes})


def saved(bench, name="bench.toml"):
    Path(name).write_text(bench_toml(bench))
    return name


def run(*words, status=0, env=None):
    """Run the command as a user would. It must never show a traceback."""
    done = subprocess.run(
        [*HIL, *map(str, words)],
        capture_output=True,
        text=True,
        timeout=240,
        stdin=subprocess.DEVNULL,
        env={**os.environ, **(env or {})},
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def json_lines(*words, **options):
    return [json.loads(line) for line in run(*words, "--json", **options).stdout.splitlines()]


@contextlib.contextmanager
def started(*words, prefix=()):
    """A command in the background, ended on the way out."""
    process = subprocess.Popen(
        [*prefix, *HIL, *map(str, words)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.communicate(timeout=30)
        except subprocess.TimeoutExpired:
            process.kill()
            process.communicate()


@contextlib.contextmanager
def emulated(name="adrv9009", instruments=False, fitted=None, **changes):
    """An emulator, and a hardware bench that is wired to it."""
    bench = load_bench(name, **changes)
    with Emulator(bench, fitted=fitted) as emulator:
        yield emulator, load_bench(emulator.wire(bench, instruments), backend="hardware")


def eventually(condition, seconds=60):
    """Wait for something that must happen. How soon it does is for the benchmarks."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def silent(emulator):
    return not any(emulator.radiated_mw().values())
