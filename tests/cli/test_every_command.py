"""Each command does its job once, on a small bench. A new command must be added here."""

import shutil
import subprocess
from pathlib import Path
from unittest import mock

import pytest
import typer
from support import HIL, emulated, run, saved, small
from table_cases import csv, tables

import hil
from hil.cli.main import app

#: For each command: its arguments, and a piece of what it prints.
EXAMPLES = {
    "sweep": ("--bench bench.toml --out new.h5", "Recording: new.h5"),
    "simulate": ("--bench bench.toml --trials 2 --workers 1", "2 trials a row"),
    "reproduce": ("--trials 1 --workers 1 --out paper.html", "of 33 values agree"),
    "keygen": ("lab.key", "Wrote lab.key"),
    "replay": ("run.h5", "4 of 4 slots"),
    "report": ("run.h5 --inject-jammer --sjr -9,0 --receiver paper", "Report, backend sim"),
    "inspect": ("run.h5", "every slot is intact"),
    "fit": ("powers.csv --weights weights.csv --beams beams.csv", "Backend imported"),
    "export": ("run.h5 --out new", "Exported 4 slots"),
    "import": ("run.sigmf-meta --out new.h5", "Imported 4 slots"),
    "waveform": ("--bench bench.toml", "Wrote 4 slots of bs"),
    "init": ("lab.toml", "Wrote lab.toml"),
    "doctor": ("--bench bench.toml", "ok "),
    "calibrate": ("--bench adrv9009 --role ue --out new.json", "new.png"),
    "stop": ("--bench bench.toml", "bs: muted"),
    "node-keys": ("keys", "Wrote the keys to keys"),
}
#: These serve until they are stopped, so each has a test of its own.
SERVERS = {"emulate", "node"}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    bench = saved(small(slots=4), folder / "bench.toml")
    hil.sweep(bench, no_jammer=True, out=folder / "run.h5")
    run("export", folder / "run.h5")
    for name, values in tables(2, 8)._asdict().items():
        (folder / f"{name}.csv").write_text(csv(values, form="{}"))
    return folder


def test_no_command_is_left_out():
    assert {*EXAMPLES, *SERVERS} == set(typer.main.get_command(app).commands)


@pytest.mark.parametrize("command", EXAMPLES)
def test_the_command_does_its_job(inputs, command):
    shutil.copytree(inputs, ".", dirs_exist_ok=True)
    words, printed = EXAMPLES[command]
    assert printed in run(command, *words.split()).stdout


def test_emulate_writes_a_bench_with_its_addresses():
    with mock.patch("hil.cli.emulate.time", **{"sleep.side_effect": KeyboardInterrupt}):
        words = ("--bench", "adrv9009", "--set", "slots=7", "--out", "rack.toml", "--json")
        ready, _ = run("emulate", *words, status=130).lines
    bench = hil.load_bench(Path("rack.toml"))
    assert (bench.ue.uri, bench.experiment.slots) == (ready["addresses"]["ue.uri"], 7)


def test_a_node_starts_and_ends_with_its_parent(libiio):
    with emulated() as (_, bench):
        words = ["node", "ue", "--bench", saved(bench), "--bind", "127.0.0.1:0", "--child"]
        printed = subprocess.check_output([*HIL, *words], input="", text=True, timeout=120)
    assert "ready at" in printed
