"""A user's receiver in sweeps, replays, resumes and reports."""

import sys
from pathlib import Path

import numpy as np
import pytest
from receiver_cases import case
from support import ROOT, emulated, json_lines, run, silent, small, small_bench

import hil
from hil.receiver import registry

EXAMPLE = f"{ROOT}/examples/correlation.py:correlation"
MAP = np.ones((32, 32))


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def vandal(plan, observation):
    for array in (observation.values, plan.known_symbols, plan.tx_weights, plan.rx_beams):
        array *= 0
    return hil.Estimate(np.ones(plan.grid_shape, int), np.array([0, 1]), np.float32(0.5))


def test_it_runs_alike_in_a_sweep_a_replay_and_a_report(tmp_path):
    flag = ["--receiver", f"PAPER,{EXAMPLE}"]
    (swept,) = json_lines("sweep", "--bench", small_bench(tmp_path), "--out", "a.h5", *flag)
    assert list(swept["results"]) == ["paper", "correlation"]
    assert swept["results"]["correlation"]["aligned"]
    assert json_lines("replay", "a.h5", *flag) == [swept]
    run("report", "a.h5", "--slots", 4, *flag)
    assert "<td>correlation</td>" in Path("a.html").read_text()


def test_scribbling_on_its_inputs_harms_no_other():
    result = hil.sweep(small(), receivers=[vandal, "paper"])
    alone = hil.align(result.recording, "paper")
    assert np.array_equal(result.estimates["paper"].power, alone.estimates["paper"].power)
    assert result.to_json()["results"]["vandal"]["aoa_index"] == 1


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        (None, "returned None"),
        ((MAP, (0, 0)), "Return hil.Estimate"),
        (hil.Estimate(MAP.ravel(), (0, 0)), "grid_shape"),
        (hil.Estimate(MAP * 1j, (0, 0)), "real"),
        (hil.Estimate(MAP * np.nan, (0, 0)), "NaN"),
        *((hil.Estimate(MAP, cell), "cell") for cell in [(-1, 0), (0, 32), (0.5, 0), 7, "ab"]),
        *((hil.Estimate(MAP, None, share), "confidence") for share in [2, np.nan, "high"]),
        (hil.Estimate(MAP, None, fine_deg=(0, np.inf)), "fine_deg"),
        *(
            (hil.Estimate(MAP, None, beams=beams), f"beams .*{words}")
            for beams, words in [
                (MAP, "a pair"),
                ((MAP, MAP[0]), "u has the shape"),
                ((MAP[0], MAP[:3]), "v has the shape"),
                ((MAP[0], MAP[0] * np.nan), "finite"),
                ((MAP[0], MAP[:2] * [[1], [0]]), "zeros"),
            ]
        ),
    ],
)
def test_nonsense_is_refused(returned, words):
    (mine,) = registry.load({"mine": lambda plan, observation: returned})
    with pytest.raises(hil.UserCodeError, match=f"^The receiver mine .*{words}"):
        case(slots=2).estimate(mine)


def test_a_failure_leaves_the_radios_muted_and_the_recording_whole(libiio):
    with emulated(slots=3) as (emulator, bench):

        def quitter(plan, observation):
            sys.exit(f"silent: {silent(emulator)}")

        with pytest.raises(hil.UserCodeError, match=r"(?s)quitter failed.*silent: True"):
            hil.sweep(bench, receivers=quitter, out="a.h5")
        assert silent(emulator)
    replayed = hil.align("a.h5")
    assert (replayed.slots, replayed.partial, "paper" in replayed.results) == (3, False, True)


@pytest.mark.parametrize(
    "name", ["lab", *(pytest.param(it, marks=pytest.mark.slow) for it in ("trap.py:f", "trap:f"))]
)
def test_no_stored_name_is_imported_and_a_resume_asks_again(tmp_path, name):
    Path("trap.py").write_text("open('sprung', 'w').close()\ndef f(): pass")
    (info := tmp_path / "trap-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: trap\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[hil.receivers]\nlab = trap:f\n")
    sys.path.append(str(tmp_path))

    class Interrupt(hil.Watcher):
        def slot(self, receiver):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hil.sweep(
            small(slots=3),
            receivers={name: vandal, "paper": "paper"},
            out="a.h5",
            watcher=Interrupt(),
        )
    assert "Give --receiver" in run("sweep", "--resume", "a.h5", status=2).stderr
    (replayed,) = json_lines("replay", "a.h5")
    assert list(replayed["results"]) == ["paper"] and name in replayed["warnings"][0]
    (resumed,) = hil.resume("a.h5", receivers={name: vandal})
    assert list(resumed.results) == [name, "paper"] and not resumed.partial
    assert not Path("sprung").exists()


def test_a_series_is_finished_once_the_receiver_is_mended(tmp_path):
    Path("own.py").write_text("def correlation(plan, observation):\n    return plan.nothing")
    flag = ["--receiver", "own.py:correlation"]
    words = ["--bench", small_bench(tmp_path), "--slots", 2, "--trials", 2, "--out", "s"]
    failed = run("sweep", *words, *flag, status=1).stderr
    assert "--resume s --receiver own.py:correlation" in failed and "plan.nothing" in failed
    run("sweep", "--resume", "s", status=2)
    Path("own.py").write_text((ROOT / "examples/correlation.py").read_text())
    lines = json_lines("sweep", "--resume", "s", *flag)
    assert [list(line["results"]) for line in lines] == [["correlation"]] * 2
