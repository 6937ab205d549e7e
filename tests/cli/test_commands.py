import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from support import HIL, json_lines, run, saved, small

from hil.cli.main import app

COMMANDS = typer.main.get_command(app).commands


def test_the_contracts_commands_exist():
    named = "sweep replay simulate reproduce node emulate init doctor calibrate stop inspect report"
    assert {*named.split(), "export", "import"} <= set(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example_and_describes_every_option(name):
    command = COMMANDS[name]
    assert f"hil {name}" in (command.help + (command.epilog or "")).partition("Example")[2]
    assert all(param.help for param in command.params if not getattr(param, "hidden", False))


def test_help_loads_nothing_heavy():
    script = "import sys, hil.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "zmq", "h5py", "numba", "matplotlib", "iio"} & set(loaded)


def test_json_lines_follow_the_contract_and_replay_repeats_them(monkeypatch):
    monkeypatch.setenv("HIL_BENCH", saved(small()))
    (line,) = json_lines("sweep", "--sjr", "\u22127")
    assert (line["backend"], line["slots"], line["settings"]["sjr_db"]) == ("sim", 20, -7)
    assert {"aod_index", "aoa_index"} <= line["truth"].keys()
    assert list(line["results"]) == ["unaware", "paper", "robust"]
    keys = {"aod_index", "aoa_index", "aod_deg", "aoa_deg", "aligned", "loss_db"}
    assert all(keys <= result.keys() for result in line["results"].values())
    assert json_lines("replay", line["recording"]) == [line]


def test_the_text_names_the_backend_the_beams_and_the_file():
    done = run("sweep", "--bench", "phaser", "--slots", 8, "--out", "[red]a b.h5")
    assert "Backend sim" in done.stdout and "Recording: [red]a b.h5" in done.stdout
    assert re.search(r"^paper +- +[-+][\d.]+ deg +0, \d +[\d.]+", done.stdout, re.M)
    assert "only the arrival angle" in done.stdout
    assert "Slot 8 of 8" in done.stderr and "\x1b" not in done.stderr


@pytest.mark.slow
def test_a_series_ends_in_a_summary_and_replay_goes_past_a_bad_file():
    flags = ("--bench", saved(small()), "--sjr", "-10:0:10", "--trials", 2, "--out", "runs")
    summary = run("sweep", *flags).stdout.partition("Summary")[2]
    assert re.search(r"^-10 +paper +2 +[\d.]+ +[\d.]+ to [\d.]+", summary, re.M)
    Path("runs/00000-bad.h5").write_text("junk")
    done = run("replay", "runs", status=2)
    assert "not an HDF5 file" in done.stderr and done.stdout.endswith(summary)


@pytest.mark.slow
def test_a_terminal_gets_a_live_map():
    ours, theirs = pty.openpty()
    command = [*HIL, "sweep", "--bench", saved(small(slots=150)), "--receiver", "paper"]
    environment = {**os.environ, "TERM": "xterm-256color", "PYTHONUTF8": "1"}
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as screen, pytest.raises(OSError):
            while chunk := screen.read(65536):
                shown += chunk
    assert process.returncode == 0
    assert "\u2580" in shown.decode() and "Best beam (paper)" in shown.decode()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sweep --sjr loud", "--sjr"),
        ("sweep --s0 1", "experiment.s0"),
        ("sweep --bench papre", "Did you mean 'paper'"),
        ("sweep --receiver robus", "Did you mean 'robust'"),
        ("sweep --trials 0", "--trials"),
        ("sweep --channel cdl-f", "no model or file"),
        ("sweep --backend hardware", "only in simulation"),
        ("sweep --backend emulated", "no board to emulate"),
        ("sweep --bench phaser --backend hardware", "bs.uri"),
        ("sweep --until-confident 2", "until_confident"),
        ("sweep --key-file none.key", "does not exist"),
        ("sweep --resume none.h5", "does not exist"),
        ("node base", "no role"),
        ("node ue --bench phaser --bind 0.0.0.0:5553", "CURVE keys"),
        ("stop", "names no radio"),
        ("calibrate", "nothing to calibrate"),
        ("emulate --fault ue:slow", "no fault"),
        ("emulate --fault ue:dead_rx_dma:2", "this fault lasts"),
        ("emulate --design 2023_r2", "no board of this bench"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing_behind(words, message):
    done = run(*words.split(), status=2)
    assert message in done.stderr and not done.stdout
    assert not [path for path in Path().rglob("*") if path.is_file()]


def test_init_and_keygen_never_overwrite():
    for words in (("init",), ("keygen", "lab.key")):
        run(*words)
        assert "never overwritten" in run(*words, status=2).stderr
    assert Path("lab.key").stat().st_mode & 0o077 == 0


def test_a_converters_generator_takes_the_faults_of_an_instrument():
    Path("taken.toml").touch()  # So that the command ends before it serves.
    faults = [f"--fault=bs.converter.generator:{kind}" for kind in ("late", "timeout")]
    said = run("emulate", "--bench", "mmwave", *faults, "--out", "taken.toml", status=2).stderr
    assert "timeout has no effect" in said and "late has no effect" not in said
