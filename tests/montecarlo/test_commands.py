"""hil simulate and hil reproduce, as a user meets them."""

import base64
import csv
import json
import re
import socket
from pathlib import Path

import pytest

from hil.experiment.statistics import wilson
from hil.montecarlo import cluster

SMALL = "simulate --slots 10 --trials 6 --workers 1"


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_json_csv_and_plot_hold_a_row_for_each_setting_and_receiver(cli):
    status, out, _ = cli(f"{SMALL} --sjr -5,5 --case 1,3 --json --csv a.csv --plot a.svg")
    lines = [json.loads(line) for line in out.splitlines()]
    assert status == 0
    assert [(it["sjr_db"], it["case"], it["receiver"]) for it in lines] == [
        (sjr, case, name)
        for sjr in (-5, 5)
        for case in (1, 3)
        for name in ("unaware", "paper", "robust")
    ]
    for line, row in zip(lines, rows("a.csv"), strict=True):
        assert line["ci95"] == list(wilson(round(line["p_ba"] * 6), 6))
        assert line["p_ba"] == float(row["p_ba"]) <= line["p_within_1db"]
        assert line["backend"] == row["backend"] == "sim"
    assert "backend sim" in Path("a.svg").read_text()


def test_a_free_running_bench_is_modelled_as_ideal_and_says_so(cli):
    Path("lab.toml").write_text('base = "phaser"\nname = "=1+1 $x^$"\nboard_seed = 3\n')
    status, out, err = cli(f"{SMALL} --bench lab.toml --slot-aware --csv a.csv --plot a.png")
    assert status == 0
    assert "perfect synchronisation" in out and "board_seed" in err
    assert rows("a.csv")[0]["bench"] == "'=1+1 $x^$"


def test_a_key_adds_the_keyed_receiver_and_is_never_shown(cli):
    Path("k.key").write_text("ab" * 32)
    _, out, err = cli(f"{SMALL} --key-file k.key --gamma-b 0,1 --json")
    names = [json.loads(line)["receiver"] for line in out.splitlines()]
    assert names == ["unaware", "unaware", "paper", "robust", "keyed"]
    assert "abab" not in out + err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("simulate --trials 0", "--trials"),
        ("simulate --trials 1000000 --sjr -50:50", "limit"),
        ("simulate --workers 0", "--workers"),
        ("simulate --receiver exhaustiv", "'exhaustive'"),
        ("simulate --receiver keyed", "--key-file"),
        ("simulate --s0 14,27", "s0"),
        ("simulate --channel missing.json", "missing.json"),
        ("simulate --csv taken.csv", "never overwritten"),
        ("simulate --per-trial taken.csv", "never overwritten"),
        ("simulate --per-trial a.csv --csv ./a.csv", "same file"),
        ("simulate --per-trial a.csv --trials 400000", "1,200,000 rows"),
        ("simulate --plot a.jpg", ".png"),
        ("simulate --plot a.png --csv a.png", "same file"),
        ("simulate --plot a.png --sjr 0:20 --snr 0:20", "panels"),
        ("simulate --scheduler nowhere", "tcp://HOST:8786"),
        ("simulate --scheduler 127.0.0.1:1 --workers 2", "--workers"),
        ("reproduce --out .", "never overwritten"),
        ("reproduce --out taken.html", "taken.csv"),
        ("reproduce --quick --trials 5", "--quick"),
        ("reproduce --seed -1", "seed"),
        ("reproduce --format gif", "gif"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, line, words):
    Path("taken.csv").write_text("mine")
    status, out, err = cli(line)
    assert (status, out) == (2, "")
    assert words in err and "Simulating" not in err
    assert [path.name for path in Path().iterdir()] == ["taken.csv"]
    assert Path("taken.csv").read_text() == "mine"


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_is_named(cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        status, _, err = cli(f"simulate --scheduler 127.0.0.1:{unused.getsockname()[1]}")
    assert status == 1 and "No Dask scheduler answers" in err


@pytest.mark.slow
def test_reproduce_writes_one_page_whose_numbers_are_those_of_simulate(cli):
    status, out, err = cli("reproduce --trials 1 --seed 5 --workers 1 --out paper.html")
    page, data = Path("paper.html").read_text(), rows("paper.csv")
    assert status == 0 and "backend sim" in out and "backend sim" in page
    assert "Do not quote" in err and "Do not quote" in page
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert all(link.startswith("data:") for link in links)
    assert base64.b64decode(links[0].partition(",")[2]) == Path("paper.csv").read_bytes()
    studies = {row["study"] for row in data}
    assert studies >= {"Table II", "Table III", *(f"Figure {n}" for n in range(4, 11))}
    found = {(it["study"], it["case"], it["receiver"], it["x"]): it for it in data}
    assert found["Table II", "3", "paper", "1.0"]["published"] == "0.864"
    assert found["Table III", "2", "paper", "0.1"]["published"] == "0.789"
    line = "simulate --trials 1 --seed 5 --case 3 --slots 20 --receiver unaware,paper --json"
    for alone in map(json.loads, cli(f"{line} --workers 1")[1].splitlines()):
        row = found["Figure 7", "3", alone["receiver"], "20"]
        assert float(row["mean_loss_db"]) == alone["mean_loss_db"]
