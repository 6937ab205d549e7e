import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from support import run
from table_cases import csv, tables

import hil

MADE = tables(12, 30, error=0.2)
COMMAND = ["fit", "powers.csv", "--weights", "weights.csv", "--beams", "beams.csv"]


@pytest.fixture(autouse=True)
def _files(_scratch_folder):
    for name, values in MADE._asdict().items():
        Path(f"{name}.csv").write_text(csv(values, form="{}"))


def test_json_has_a_line_for_each_sweep_and_agrees_with_python():
    lines = run(*COMMAND, "--floor", "-100 dB", "--json").lines
    assert lines == [it.to_json() for it in hil.fit(*MADE[:3], floor_db=-100)]
    assert list(lines[0]) == ["row", "beam", "confidence", "loss_db", "backend"]
    assert lines[0]["loss_db"] is None and not Path("plots").exists()


@pytest.mark.slow
def test_a_truth_gives_a_table_and_a_plot():
    text = run(*COMMAND, "--truth", "truth.csv").stdout
    assert "Backend imported" in text and "robust    correlation" in text
    assert [line.split()[0] for line in text.splitlines()[-5:-1]] == ["4", "8", "16", "30"]
    assert Path(text.split("Plot: ")[1].strip()).read_bytes().startswith(b"\x89PNG")
    ran = run(*COMMAND, "--truth", "truth.csv", "--json", "--plot", "a.SVG", "--width", 3.5)
    assert len(ran.lines) == 12 and "nnls" in ran.stderr and '"252pt"' in Path("a.SVG").read_text()
    again = run(*COMMAND, "--truth", "truth.csv", "--plot", "a.SVG", status=2)
    assert "never overwritten" in again.stderr and not again.stdout


@pytest.mark.parametrize(
    ("changed", "cut", "other"),
    [
        ("powers", np.s_[:, 1:], "weights"),
        ("weights", np.s_[:, 1:], "beams"),
        ("truth", np.s_[:, 1:], "beams"),
        ("truth", np.s_[1:], "powers"),
    ],
)
@pytest.mark.parametrize("training", [False, True])
def test_mismatched_shapes_name_both_files(changed, cut, other, training):
    Path(f"{changed}.csv").write_text(csv(getattr(MADE, changed)[cut]))
    flags = ["--train", "powers.csv", "--train-truth"] if training else ["--truth"]
    ran = run(*COMMAND, *flags, "truth.csv", status=2)
    assert f"{changed}.csv" in ran.stderr and f"{other}.csv" in ran.stderr and not ran.stdout


@pytest.mark.parametrize("flag", ["--train", "--train-truth", "--plot", "--floor"])
def test_a_flag_that_cannot_act_is_refused(flag):
    assert flag in run(*COMMAND, flag, "truth.csv", status=2).stderr


@pytest.mark.slow
def test_it_runs_without_fcntl_resource_and_fork():
    savemat("powers.mat", {"rss": MADE.powers})
    script = (
        "import os, sys; sys.modules.update(fcntl=None, resource=None); del os.fork; "
        "from hil.cli.main import main; main()"
    )
    words = ["fit", "powers.mat", *COMMAND[2:], "--truth", "truth.csv", "--plot", "a.png"]
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
    assert done.returncode == 0 and Path("a.png").exists(), done.stderr
