"""Schemes that choose as they listen: on radios and in Monte Carlo, broken off and misbehaving."""

from pathlib import Path

import numpy as np
import pytest
from support import emulated, eventually, grid_power, json_lines, run, saved, silent, small, started

import hil
from hil import steering
from hil.errors import UserCodeError
from hil.experiment.replay import feed
from hil.phy.schedule import make_schedule, random_probing
from hil.phy.setup import resolve
from hil.probing.schemes import load_schemes, scheme_named
from hil.sim.scene import draw_scene
from hil.sim.subcarriers import observe

MINE = """
import pathlib
import numpy as np
pathlib.Path("imported").touch()

def mine(plan, observation, slot):
    if slot.index == 3 and pathlib.Path("fail").exists():
        return 1 / 0
    loudest = np.abs(observation.values).argmax() if slot.index else 0
    return np.random.default_rng([slot.seed, loudest]).normal(size=slot.bs_shape), None
"""


class BreakOff(hil.Watcher):
    def __init__(self, after):
        self.after = after

    def slot(self, receiver):
        if receiver.slots == self.after:
            raise KeyboardInterrupt


def committed(path):
    with hil.open_recording(path) as recording:
        return recording.slots


def modelled(bench, scheme):
    """The schedule and observation of Monte Carlo."""
    setup, ((name,), own) = resolve(bench), load_schemes(scheme)
    schedule, loop = scheme_named(name, own).begin(setup)
    return schedule, observe(setup, schedule, draw_scene(setup), loop.choose)


def pencils(plan, observation, slot):
    bs, ue = (
        steering(n)[(slot.index + np.arange(k)) % n] for k, n in (slot.bs_shape, slot.ue_shape)
    )
    return 1e200 * bs, 1e-200 * ue


@pytest.mark.parametrize("case", [1, 2, 3])
@pytest.mark.parametrize("name", ["paper", "stingray-phaser", "fmcomms5"])
def test_a_loop_that_returns_the_random_beams_hears_what_the_open_loop_does(name, case):
    setup = resolve(hil.load_bench(name, slots=5, case=case, timing="triggered"))
    bs, ue = random_probing(setup)

    def same(plan, observation, slot):
        return bs[slot.index], ue[slot.index] if slot.ue_shape[0] else None

    expected = observe(setup, make_schedule(setup), draw_scene(setup)).values
    assert np.allclose(modelled(setup.bench, same)[1].values, expected, atol=1e-6)


def test_a_scheme_sees_the_slots_so_far_and_cannot_change_them():
    seen = []

    def watching(plan, observation, slot):
        seen.append((slot, plan, observation.values.copy()))
        assert not (observation.values.flags.writeable or plan.tx_weights.flags.writeable)
        return pencils(plan, observation, slot)

    result = hil.sweep(small(slots=4), probing=watching, receivers=["paper"])
    with hil.open_recording(result.recording) as recording:
        whole, values = recording.header.plan, feed(recording)[0].observation().values
    for index, (slot, plan, heard) in enumerate(seen):
        assert (slot.index, slot.bs_shape, slot.ue_shape) == (index, (3, 8), (2, 8))
        assert np.array_equal(heard, values[:index])
        assert np.array_equal(plan.rx_beams, whole.rx_beams[:index])
    assert len({slot.seed for slot, *_ in seen}) == 4
    assert grid_power(whole.tx_weights)[2].argmax(axis=1).tolist() == [2, 3, 4]
    assert result.to_json()["settings"]["probing"] == "watching"


def test_the_radios_and_a_case_3_jammer_send_the_chosen_beams():
    bench = small(slots=8, case=3, snr_db=100)
    schedule, model = modelled(bench, pencils)
    assert np.array_equal(schedule.beams["jammer"].weights, schedule.plan.tx_weights)
    with hil.open_recording(hil.sweep(bench, probing=pencils).recording) as recording:
        heard = feed(recording)[0].observation().values
    both = {"axis": (0, 1, 4), "keepdims": True}
    factor = (heard * model.values.conj()).sum(**both) / (abs(model.values) ** 2).sum(**both)
    assert np.linalg.norm(heard - factor * model.values) < 0.01 * np.linalg.norm(heard)


@pytest.mark.parametrize("name", ["paper", "stingray-phaser", "fmcomms5"])
def test_no_scale_or_shape_of_beam_raises_the_power(name):
    def loud(plan, observation, slot):
        return 1e9 * (np.ones(slot.bs_shape) if slot.index else np.eye(*slot.bs_shape)), None

    beams = modelled(hil.load_bench(name, slots=3, timing="triggered"), loud)[0].beams["bs"]
    power = (abs(beams.weights) ** 2).sum(axis=2)
    assert power.max() < 1.02
    assert power[2].min() > 0.9
    if name != "paper":  # One antenna cannot carry the whole array's power.
        assert power[0].max() < 0.55


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (None, "returned NoneType for slot 2"),
        (np.ones((2, 3, 8)), "Return a pair"),
        ((np.ones((8, 3)), None), r"shape \(8, 3\).*bs_shape, which is \(3, 8\)"),
        ((None, np.full((2, 8), np.nan)), "UE in slot 2 that hold NaN"),
        ((np.eye(3, 8) * [[1], [0], [1]], None), r"only zeros, at \[1\]"),
        ((np.full((3, 8), "1"), None), "not numbers"),
        (([[1, 2], [3]], None), "ValueError"),
    ],
)
def test_nonsense_names_the_scheme_and_leaves_the_recording_whole(answer, words):
    def silly(plan, observation, slot):
        return answer if slot.index == 2 else (None, None)

    with pytest.raises(UserCodeError, match=f"(?s)probing scheme silly.*{words}"):
        hil.sweep(small(), probing=silly, out="run.h5")
    assert hil.align("run.h5").slots == 2


def test_a_failing_scheme_leaves_hardware_dark_and_a_resume_finishes(libiio):
    lit = []

    def scheme(plan, observation, slot):
        if slot.index == 2 and not lit:
            lit.append(not silent(emulator))
            raise SystemExit(0)
        return pencils(plan, observation, slot)

    with emulated(slots=4) as (emulator, bench):
        with pytest.raises(UserCodeError, match="SystemExit"):
            hil.sweep(bench, probing=scheme, out="run.h5")
        assert lit == [True] and silent(emulator)
        (result,) = hil.resume("run.h5", bench=bench, probing=scheme)
    assert (result.backend, result.slots, result.partial) == ("hardware", 4, False)


@pytest.mark.parametrize("timing", ["triggered", "free"])
@pytest.mark.slow
def test_a_resume_gives_the_samples_of_an_unbroken_sweep(timing):
    def touchy(plan, observation, slot):
        """Every bit that it has heard moves its beams."""
        rng = np.random.default_rng(np.frombuffer(observation.values.tobytes() + b"seed", "u4"))
        return rng.normal(size=slot.bs_shape), rng.normal(size=slot.ue_shape)

    bench = small(slots=8, timing=timing, case=3)
    for scheme in (touchy, "adaptive"):
        whole = hil.sweep(bench, probing=scheme)
        out = whole.recording.with_suffix(".broken.h5")
        with pytest.raises(KeyboardInterrupt):
            hil.sweep(bench, probing=scheme, out=out, watcher=BreakOff(4))
        (resumed,) = hil.resume(out, probing=scheme)
        assert (resumed.iq_sha256, resumed.results) == (whole.iq_sha256, whole.results)
        assert hil.align(out).results == whole.results


@pytest.mark.slow
def test_only_the_flag_loads_code_and_a_resume_needs_the_same_choices():
    Path("mine.py").write_text(MINE)
    sweep = ["sweep", "--bench", saved(small(slots=6)), "--probing", "mine.py:mine"]
    (whole,) = json_lines(*sweep)
    Path("fail").touch()
    failed = run(*sweep, "--out", "run.h5", status=1).stderr
    assert "ZeroDivisionError" in failed and "--resume run.h5 --probing mine.py:mine" in failed
    Path("fail").unlink(), Path("imported").unlink()

    assert "--probing FILE.py:NAME" in run("sweep", "--resume", "run.h5", status=2).stderr
    assert json_lines("replay", "run.h5")[0]["slots"] == 3
    run("export", "run.h5")
    run("import", "run.sigmf-meta", "--out", "back.h5")
    Path("code.toml").write_text('[experiment]\nprobing = "mine.py:mine"')
    assert "never has code loaded" in run("sweep", "--bench", "code.toml", status=2).stderr
    assert not Path("imported").exists()

    resume = ["sweep", "--resume", "back.h5", "--probing"]
    assert "begun with mine, not adaptive" in run(*resume, "adaptive", status=2).stderr
    Path("other.py").write_text(MINE.replace("argmax", "argmin"))
    assert "other beams for slot 1" in run(*resume, "other.py:mine", status=2).stderr
    assert json_lines(*resume, "mine.py:mine")[0]["iq_sha256"] == whole["iq_sha256"]
    assert json_lines("sweep", "--resume", "back.h5")[0]["results"] == whole["results"]


@pytest.mark.slow
def test_schemes_run_side_by_side_on_workers():
    Path("mine.py").write_text(MINE)
    common = ["--bench", saved(small()), "--slots", "2,5", "--receiver", "robust,exhaustive"]
    words = ["simulate", *common, "--trials", 30, "--probing"]
    rows = json_lines(*words, "Adaptive,mine.py:mine,random", "--workers", 2)
    robust = [row for row in rows if row["receiver"] == "robust"]
    assert [row["probing_scheme"] for row in robust[::2]] == ["adaptive", "mine", "random"]
    assert {(row["probing_scheme"], row["probing"]) for row in rows[1::2]} == {
        ("exhaustive", "conventional")
    }
    assert robust[0]["probing"] == "randomised"
    assert len({row["mean_loss_db"] for row in robust}) == 6
    (alone,) = hil.simulate(
        small(slots=2), probing="mine.py:mine", trials=30, receivers="robust", workers=1
    )
    assert alone.to_json() == robust[2]


def test_a_series_takes_several_schemes():
    words = ["sweep", "--bench", saved(small(slots=3)), "--probing", "exhaustive,adaptive"]
    exhaustive, adaptive = json_lines(*words, "--out", "runs")
    assert adaptive["recording"] == "runs/00001_probing=adaptive_trial=0.h5"
    assert "needs 12 slots" in exhaustive["warnings"][0]
    assert [each["format_version"] for each in json_lines("inspect", "runs")] == [1, 2]


def test_a_closed_loop_has_no_waveform_in_advance():
    assert "no waveform" in run("waveform", "--probing", "adaptive", status=2).stderr


@pytest.mark.slow
def test_emulated_boards_give_the_simulated_samples_after_a_kill(libiio):
    words = ["sweep", "--bench", "stingray-phaser", "--probing", "adaptive", "--slots", 12]
    words += ["--case", 3, "--board-seed", 1, "--receiver", "paper"]
    with started(*words, "--out", "run.h5") as process:
        eventually(lambda: Path("run.h5").exists() and committed("run.h5") > 1)
        process.kill()
    (resumed,) = json_lines("sweep", "--resume", "run.h5")
    (unbroken,) = json_lines(*words, "--backend", "emulated")
    assert (resumed["slots"], resumed["iq_sha256"]) == (12, unbroken["iq_sha256"])
