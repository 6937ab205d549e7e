"""What needs no radio runs in a Python that is made to lack what Windows and macOS lack."""

import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import pytest
from recording import made
from recording.damage import with_endless_heap
from support import ROOT, json_lines, run, small_bench

#: Runs each command in turn, as `hil` would. One process saves a start-up for each.
_COMMANDS = """
import contextlib, io, json, sys
from hil.cli.main import main
for words in json.loads(sys.argv[1]):
    sys.argv, out, err = ["hil", *words], io.StringIO(), io.StringIO()
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            main()
    except SystemExit as end:
        print(json.dumps([end.code, out.getvalue(), err.getvalue()]))
"""


def at_a_desk(code, *arguments):
    folders = [str(Path(__file__).parent), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
    changes = {
        "PYTHONPATH": os.pathsep.join(filter(None, folders)),
        "PYTHONWARNDEFAULTENCODING": "1",
    }
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | changes, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def commands(*lines):
    """Each one's status, output and messages."""
    printed = at_a_desk(_COMMANDS, json.dumps([line.split() for line in lines]))
    return dict(zip(lines, map(json.loads, printed.splitlines()), strict=True))


@pytest.mark.slow
def test_the_commands_that_need_no_radio(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    bench = f"--bench {small_bench(tmp_path)}"
    sweep, receivers = f"sweep {bench} --json", "--receiver mine.py:correlation,paper"
    simulate = f"simulate {bench} --trials 300 {receivers} --json --workers"
    Path("mine.py").write_bytes((ROOT / "examples/correlation.py").read_bytes())
    (wanted,) = json_lines(*sweep.split(), "--out", "linux.h5")
    with h5py.File(made.repack("linux.h5", "packed.h5", compression="gzip"), "r+") as file:
        file["slots/committed"][5:] = 0
    same = [f"{sweep} --out run.h5", "replay run.h5 --json", "sweep --resume packed.h5 --json"]
    ran = commands(
        *same,
        "inspect run.h5",
        "report run.h5",
        "export run.h5 --out x",
        "import x.sigmf-meta --json",
        f"waveform {bench}",
        "keygen key",
        "init lab.toml",
        f"{simulate} 2",
        "reproduce --trials 1 --workers 1",
    )
    assert {line: err for line, (status, _, err) in ran.items() if status} == {}
    for line in map(json.loads, (ran[each][1] for each in same)):
        assert (line["iq_sha256"], line["results"]) == (wanted["iq_sha256"], wanted["results"])
    assert wanted["iq_sha256"] in ran["import x.sigmf-meta --json"][1]
    _, rates, messages = ran[f"{simulate} 2"]
    assert rates == run(*simulate.split(), 1).stdout
    assert "worker stopped" not in messages and "cannot be resumed" not in messages
    assert not [*Path().rglob(".hil-*"), *Path(os.environ["XDG_CACHE_HOME"]).rglob("*.jsonl")]


def test_the_commands_for_radios_say_in_one_line_that_they_need_linux():
    ran = commands(
        *("node ue", "emulate", "stop", "doctor"),
        *(f"sweep --bench phaser --trials 2 --backend {it}" for it in ("hardware", "emulated")),
    )
    for status, out, err in ran.values():
        assert (status, out, err.count("\n")) == (1, "", 1) and "needs Linux" in err, err
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_the_python_calls(tmp_path):
    code = """
import sys, hil
for name in hil.__all__:
    getattr(hil, name)
results = hil.series(sys.argv[1], trials=2, out="series")
assert hil.resume("series")[1].results == hil.align(results[1].recording).results
try:
    hil.sweep("phaser", backend="emulated")
except hil.HilError as error:
    print(error)
"""
    assert "needs Linux" in at_a_desk(code, small_bench(tmp_path))


@pytest.mark.slow
def test_a_file_that_hangs_hdf5_is_refused_and_the_next_opens():
    Path("bad.h5").write_bytes(with_endless_heap(made.write(Path("good.h5"))))
    code = """
import hil
from hil.recording import reader
for name, reader.OPENING_SECONDS in (("bad.h5", 0.1), ("good.h5", 60)):
    try:
        print(hil.open_recording(name))
    except hil.InputError as error:
        print(error)
"""
    bad, good = at_a_desk(code).splitlines()
    assert "structure is damaged" in bad and good.startswith("<Recording")
