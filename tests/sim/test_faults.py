"""Each fault as a setting: what it does to the samples, and the warning that names it."""

import numpy as np
import pytest
from support import json_lines, run, small

import hil
from hil import InputError, load_bench
from hil.doctor.on_air import examine_on_air
from hil.phy.setup import resolve
from hil.receiver.online import Receiver
from hil.testbed.live_bench import LiveBench


def sweep(bench="stingray-phaser", **changes):
    return hil.sweep(bench, **{"receivers": ["robust"], "slots": 16, "seed": 2, **changes})


def offsets_hz(result):
    with hil.open_recording(result.recording) as recording:
        return np.array([record.offset_hz for record in recording.records])


@pytest.mark.parametrize(
    ("bench", "changes", "cause"),
    [
        ("stingray-phaser", {"dead_chain": 1}, "chain 1 is dead"),
        ("fmcomms5", {"dead_chain": 3, "timing": "triggered", "slots": 5}, "chain 3 is dead"),
        (small(), {"dead_chain": 2, "slots": 40}, "chain 2 is dead"),
        ("phaser", {"copied_chain": 2, "slots": 1}, "chains 1 and 2 give the same samples"),
        ("phaser", {"late_chain": 2}, "chain 2 lacks the known symbols"),
        ("stingray-phaser", {"crosstalk_db": -10, "slots": 5}, "are not independent"),
        ("phaser", {"lost_samples": 1, "slots": 8}, "Samples were lost"),
        ("phaser", {"lost_samples": 700, "lost_share": 0.3, "timing": "triggered"}, "were lost"),
        (small(), {"carrier_offset_hz": 50e3, "no_jammer": True}, "still turn at +5"),
    ],
)
@pytest.mark.slow
def test_a_fault_is_named_online_and_on_replay(bench, changes, cause):
    result = sweep(bench, **changes)
    assert any(cause in text for text in result.warnings), result.warnings
    assert hil.align(result.recording) == result


def test_a_loss_that_was_filled_in_is_reported():
    with hil.open_recording(sweep("phaser", slots=1, timing="triggered").recording) as recording:
        receiver, iq = Receiver(recording.header.plan), recording.read(0).copy()
        receiver.acquire(recording.segments[0].sounding)
    iq[:, 5000:5064] = 0
    receiver.feed(iq)
    assert "Samples were lost inside 1 " in receiver.observation().warnings[0]


def test_a_doubted_sweep_does_not_stop_early():
    settings = {"slots": 20, "until_confident": 0.5, "channel": "los", "timing": "triggered"}
    assert sweep("phaser", **settings).slots < 20
    doubted = sweep("phaser", **settings, crosstalk_db=-10)
    assert doubted.slots == 20 and doubted.results["robust"].confidence > 0.5


@pytest.mark.parametrize("timing", ["free", "triggered"])
@pytest.mark.slow
def test_the_carrier_moves_as_set_and_a_strong_jammer_does_not_pull_the_tracker(timing):
    settings = {"timing": timing, "slots": 8, "sjr_db": -25, "channel": "los", "departure_deg": 30}
    moved = {"carrier_offset_hz": -9e3, "carrier_ramp_hz": 2e3, "carrier_step_hz": 5e3}
    plain, result = (
        sweep("adrv9009", **settings),
        sweep("adrv9009", **settings, **moved, carrier_step_at=8),
    )
    change = offsets_hz(result) - offsets_hz(plain)
    assert sorted(np.diff(change)) == pytest.approx([2e3] * 6 + [7e3], abs=700)
    assert not result.warnings


@pytest.mark.usefixtures("libiio")
@pytest.mark.parametrize("timing", ["free", "triggered"])
@pytest.mark.slow
def test_the_emulator_has_the_same_faults(timing):
    carrier = {"carrier_offset_hz": 6e3, "carrier_ramp_hz": 500, "carrier_step_hz": 5e3}
    chains = {"dead_chain": 1, "copied_chain": 3, "late_chain": 4, "crosstalk_db": -20}
    losses = {"lost_samples": 50, "lost_share": 0.5}
    bench = load_bench("fmcomms5", timing=timing, carrier_step_at=5, **carrier, **chains, **losses)
    simulated, emulated = (sweep(bench, slots=5, backend=each) for each in ("sim", "emulated"))
    assert simulated.iq_sha256 == emulated.iq_sha256
    assert set() < set(simulated.warnings) <= set(emulated.warnings)


@pytest.mark.parametrize(
    ("hertz", "status", "words"),
    [(None, "ok", "no offset"), (6e3, "warning", "+6.0 kHz"), (-50e3, "failed", "-50.0 kHz")],
)
def test_the_doctor_measures_a_triggered_offset(hertz, status, words):
    bench = load_bench("adrv9009", timing="triggered", no_jammer=True, carrier_offset_hz=hertz)
    with LiveBench() as live:
        found = next(
            each for each in examine_on_air(live, resolve(bench)) if "frequency" in each.check
        )
    assert found.status == status and words in found.detail


def test_the_flags_reach_the_air_and_the_json():
    flags = ("--timing", "triggered", "--slots", 2, "--carrier-offset", "30kHz", "--dead-chain", 2)
    (line,) = json_lines("sweep", "--bench", "adrv9009", *flags)
    assert line["impairments"]["dead_chain"] == 2 and "+30 kHz" in str(line["warnings"])
    assert "Monte Carlo has none" in run("simulate", "--crosstalk", -10, status=2).stderr


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"dead_chain": 3}, "chains 1 to 2"),
        ({"crosstalk_db": -10, "ue.chains": 1}, "two chains"),
        ({"lost_samples": 100}, "no preamble"),
        ({"lost_share": 0.5}, "without lost_samples"),
        ({"carrier_step_at": 5}, "without carrier_step_hz"),
    ],
)
def test_a_fault_that_cannot_be_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        load_bench(**changes)


@pytest.mark.parametrize("probing", ["exhaustive", "adaptive"])
@pytest.mark.parametrize("bench", [small(), "stingray-phaser"], ids=["ideal", "kits"])
@pytest.mark.slow
def test_probing_that_hears_in_runs_draws_no_warning(bench, probing):
    result = sweep(bench, probing=probing, slots=64, timing="triggered", no_jammer=True)
    assert not result.warnings
