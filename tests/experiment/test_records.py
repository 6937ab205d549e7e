"""A result says what it rests on, and is pooled only with its like."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import emulated, json_lines, run, saved, small

import hil
from hil.config.effect import idle_notices
from hil.experiment.statistics import summarise


def rows(*results):
    return [each.setting for each in summarise(results) if each.receiver == "robust"]


def test_runs_are_pooled_only_if_nothing_that_bears_on_them_differs():
    bench = small(slots=10)
    plain = hil.sweep(bench, out="plain.h5")
    assert rows(plain, hil.sweep(bench, trial=1, receivers=["robust"])) == [{}]
    for other, key in [
        (hil.sweep(bench, trial=1, until_confident=0.5), "until_confident"),
        (hil.sweep(bench, trial=1, key=bytes(32)), "keyed"),
        (hil.align("plain.h5", slots=5), "slots_replayed"),
        (replace(plain, truth_source="measured"), "truth"),
        (replace(plain, calibration_id="0"), "calibration"),
        (replace(plain, sjr={"method": "power sensor"}), "levelling"),
    ]:
        assert [list(row) for row in rows(plain, other)] == [[key], [key]]


def test_a_recording_from_before_a_key_existed_pools_with_its_default():
    new = hil.sweep(small(slots=5))
    old = {key: value for key, value in new.config.items() if key != "oscillators"}
    assert rows(new, replace(new, config=old)) == [{}]


@pytest.mark.slow
@pytest.mark.usefixtures("threaded_nodes")
def test_hardware_shows_a_measured_snr_and_doubts_a_simulated_calibration(libiio):
    run("calibrate", "--bench", "adrv9009", "--out", "sim.json")
    with emulated(slots=6) as (_, bench):
        flags = ("--bench", saved(bench), "--calibration", "sim.json", "--snr", 3)
        ran = run("sweep", *flags, "--out", "run.h5", "--json")
    (line,) = ran.lines
    assert "--snr has no effect on hardware" in ran.stderr
    assert line["settings"]["snr_db"] is None and line["measured_snr_db"] > 10
    assert any("made on the backend sim" in warning for warning in line["warnings"])
    assert json_lines("inspect", "run.h5")[0]["settings"]["snr_db"] is None
    assert "snr_db" not in run("inspect", "run.h5").stdout
    assert hil.align("run.h5").config["channel"]["model"] is None


@pytest.mark.slow
@pytest.mark.parametrize("timing", ["free", "triggered"])
@pytest.mark.parametrize("snr_db", [20, 40])
def test_the_measured_snr_is_the_simulated_one_less_the_arrays_gain(timing, snr_db):
    settings = {"timing": timing, "snr_db": snr_db, "channel": "los", "sjr_db": -20, "slots": 2}
    result = hil.sweep("adrv9009", receivers=["paper"], **settings)
    # One of two antennas sends, which quarters the power at the UE, and a chain has one of two.
    assert result.measured_snr_db == pytest.approx(snr_db - 10 * np.log10(4 * 2), abs=0.5)
    assert (
        hil.sweep("adrv9009", receivers=["paper"], silent_bs=True, **settings).measured_snr_db
        is None
    )


@pytest.mark.parametrize(
    ("words", "flags"),
    [
        ("sweep --no-jammer --sjr 0 --case 2 --board-seed 1", "--sjr --case --board-seed"),
        ("sweep --gamma-j 0 --jammer-symbols gaussian", "--jammer-symbols"),
        ("sweep --gamma-j 0,1 --jammer-symbols gaussian --receiver paper", ""),
        ("simulate --trials 1 --workers 1 --no-jammer --gamma-j 0.5", "--gamma-j"),
        ("waveform --sjr 0 --snr 9 --case 3 --gamma-b 0.5", "--sjr --snr --case"),
        ("waveform --role jammer --case 3 --gamma-b 0.5", "--gamma-b"),
        ("doctor --board-seed 1", "--board-seed"),
        pytest.param(
            "calibrate --bench adrv9009 --gain-law --angle 0,9",
            "--gain-law --angle",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            "calibrate --bench adrv9009 --steering-sign 1",
            "--steering-sign",
            marks=pytest.mark.slow,
        ),
        ("init a.toml --out b.toml", "a.toml"),
    ],
)
def test_an_option_that_changes_nothing_draws_a_warning(words, flags, monkeypatch):
    monkeypatch.setenv("HIL_BENCH", saved(small(slots=3)))
    lines = run(*words.split()).stderr.splitlines()
    warned = {
        line.partition(" has no effect")[0].split()[-1] for line in lines if "no effect" in line
    }
    assert warned == set(flags.split())


def test_a_replay_warns_of_a_key_and_slots_that_it_cannot_use():
    hil.sweep(small(slots=3), out="run.h5")
    run("keygen", "k")
    errors = run("replay", Path("run.h5"), "--key-file", "k", "--slots", 9).stderr
    assert "--key-file has no effect" in errors and "--slots 9 has no effect" in errors


def test_python_calls_warn_of_idle_settings_too():
    idle = "sjr_db has no effect without a jammer."
    result = hil.sweep(small(slots=3), no_jammer=True, sjr_db=0)
    assert idle in result.warnings and hil.align(result.recording) == result
    settings = {"bench": small(slots=3), "sjr_db": 0, "trials": 1, "receivers": "paper"}
    assert idle in hil.simulate(**settings, no_jammer=True).warnings
    assert not hil.simulate(**settings, grid={"no_jammer": [True, False]}).warnings


@pytest.mark.parametrize(
    ("key", "idle", "reason", "live"),
    [
        ("max_delay", {"channel": "los"}, "on the channel los", {"channel": " Paper "}),
        ("delay_spread_s", {}, "on the channel paper", {"channel": "cdl-b"}),
        ("arrival_deg", {"bs_in_sight_deg": 5}, "on the channel paper", {"channel": "los"}),
        ("departure_deg", {}, "on the channel paper", {"bs_in_sight_deg": 5}),
        ("oscillators.drift_ppm", {}, "in triggered timing", {"timing": "free"}),
        ("safety.setup", {}, "on simulated radios", {"backend": "hardware"}),
    ],
)
def test_a_key_that_this_bench_does_not_read_is_idle(key, idle, reason, live):
    assert idle_notices(small(**idle), {key: key}, {}) == [f"{key} has no effect {reason}."]
    assert not idle_notices(small(**live), {key: key}, {})


def test_a_key_counts_if_any_channel_of_the_grid_reads_it():
    assert not idle_notices(small(), {"angle": "arrival_deg"}, {"channel": ["paper", "los"]})


def test_a_line_shows_every_key_that_a_series_can_vary():
    changes = {"ue.lobes": 1, "max_delay": 2, "oscillators.drift_ppm": 0}
    line = hil.sweep(small(slots=2, **changes), receivers="paper").to_json()
    assert (line["nodes"]["ue"]["lobes"], line["channel"]["max_delay"]) == (1, 2)
    assert line["oscillators"]["drift_ppm"] == 0


@pytest.mark.slow
@pytest.mark.usefixtures("threaded_nodes")
def test_a_slot_aware_jammer_on_hardware_is_warned_of_even_where_it_goes_undetected(libiio):
    settings = {"timing": "triggered", "slot_aware": True, "sjr_db": 25, "slots": 2}
    with emulated(**settings) as (_, bench):
        result = hil.sweep(bench, receivers=["paper"])
    assert not result.jammer.slot_aware
    assert any("slot-aware" in warning for warning in result.warnings)
