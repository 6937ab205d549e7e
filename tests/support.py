"""Helpers that tests of several layers share."""

import contextlib
import functools
import io
import json
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pytest
import typer.main

from hil.cli.main import main
from hil.config.bench import Channel
from hil.config.load import bench_toml, load_bench
from hil.emulator.bench import Emulator
from hil.phy.arrays import Geometry
from hil.phy.setup import resolve

ROOT = Path(__file__).parents[1]
HIL = [sys.executable, "-m", "hil"]
KIT_BENCHES = ["phaser", "stingray-phaser", "fmcomms5", "adrv9009"]
#: Those with a shared radio or a converter, which are built for free timing.
LAB_BENCHES = ["one-phaser", "x-band", "mmwave"]
#: Slots a quarter as long as those of the quickest radios.
SHORT = {"waveform.fft_size": 128, "waveform.cp_length": 32}
#: The paper's experiment with short symbols and small arrays.
SMALL = {
    "waveform.fft_size": 256,
    "waveform.cp_length": 32,
    **{f"{role}.antennas": 8 for role in ("bs", "jammer", "ue")},
    **{f"{role}.lobes": 2 for role in ("bs", "jammer", "ue")},
    "slots": 20,
}


def grid_power(weights):
    return Geometry(weights.shape[-1]).grid_power(weights)


def outside_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the outside data {name} is not in ../shared/data")
    return path


def traced(trace, link, time_step, **keys):
    """The base station's paths in a ray trace, with delays in nanoseconds."""
    channel = Channel(link=link, time_step=time_step, **keys)
    return trace.paths(trace.link(channel, "bs", 0), channel, 1e9, Geometry(8), Geometry(8))


def small(**changes):
    return load_bench(**{**SMALL, **changes})


def small_bench(folder):
    """A file of a bench on which a sweep takes a fraction of a second."""
    return saved(small(slots=24, **{"waveform.fft_size": 128}), folder / "small.toml")


def saved(bench, name="bench.toml"):
    Path(name).write_text(bench_toml(bench))
    return name


@dataclass
class Ran:
    status: int
    stdout: str
    stderr: str

    @property
    def lines(self):
        return [json.loads(line) for line in self.stdout.splitlines()]


#: Typer builds every command anew at each call, which takes longer than many of them run.
_built_once = functools.cache(typer.main.get_command)


def run(*words, status=0):
    """Run `hil` in this process, as its script would. A `status` of None accepts any."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["hil", *map(str, words)]),
        mock.patch.object(signal, "signal"),
        mock.patch.object(typer.main, "get_command", _built_once),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    assert status in (None, ended.value.code), out.getvalue() + err.getvalue()
    return Ran(ended.value.code, out.getvalue(), err.getvalue())


def json_lines(*words, status=0):
    return run(*words, "--json", status=status).lines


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
def emulated(name="adrv9009", instruments=False, fitted=None, design=None, **changes):
    """An emulator, and a hardware bench that is wired to it."""
    bench = load_bench(name, **changes)
    with Emulator(resolve(bench), fitted=fitted, design=design) as emulator:
        yield emulator, load_bench(emulator.wire(bench, instruments), backend="hardware")


def eventually(condition, seconds=60):
    """Wait for something that must happen. How soon it does is for the benchmarks."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.03)


def silent(emulator):
    return not any(emulator.radiated_mw().values())
