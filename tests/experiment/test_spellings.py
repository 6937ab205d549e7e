"""Settings that can be written in several ways, or that change nothing."""

from pathlib import Path

import pytest
from support import SHORT, small

import hil
from hil.config.effect import idle_notices
from hil.experiment.statistics import countable, summarise


@pytest.mark.parametrize("key", ["jammer.lobes", "jammer.antennas"])
def test_a_key_of_an_absent_jammer_is_warned_of(key):
    result = hil.sweep(small(slots=2), no_jammer=True, receivers="paper", **{key: 4})
    assert f"{key} has no effect without a jammer." in result.warnings


def test_an_absent_jammer_with_a_radio_still_needs_its_equipment_for_the_mute():
    wired = {"backend": "hardware", "jammer.uri": "ip:127.0.0.1:1"}
    bench = hil.load_bench("fmcomms5", no_jammer=True, **wired)
    names = {key: key for key in ("jammer.uri", "jammer.kit", "jammer.lobes")}
    assert idle_notices(bench, names, {}) == ["jammer.lobes has no effect without a jammer."]


@pytest.mark.parametrize("quote", ['"', ""])
def test_angles_and_tolerances_may_carry_their_unit(quote):
    Path("b.toml").write_text(
        f"[impairments]\nturn_deg = {quote}10deg{quote}\n"
        f"[oscillators]\ntolerance_ppm = {quote}5 ppm{quote}\n"
        f"[control]\ntimeout_s = {quote}500 ms{quote}\n"
    )
    bench = hil.load_bench("b.toml", arrival_deg="-20 degrees")
    assert (bench.impairments.turn_deg, bench.channel.arrival_deg) == (10, -20)
    assert (bench.oscillators.tolerance_ppm, bench.control.timeout_s) == (5, 0.5)


@pytest.mark.parametrize(("key", "name"), [("channel", "los"), ("ue.kit", "phaser")])
def test_a_name_in_other_letter_case_is_the_same_setting(key, name):
    def sweep(spelling, trial):
        changes = {**SHORT, key: spelling, "trial": trial}
        return hil.sweep("phaser", slots=2, receivers="paper", **changes)

    first, other, copy = sweep(name, 0), sweep(name.upper(), 1), sweep(name.upper(), 0)
    assert [each.runs for each in summarise([first, other])] == [2]
    assert countable([first, other, copy])[0] == [first, other]


def test_a_swept_trial_stands_once_in_a_name_and_the_earlier_names_still_resume():
    results = hil.series(small(slots=2), grid={"trial": [3, 4]}, out="s", receivers="paper")
    assert [each.recording.name for each in results] == ["00000_trial=3.h5", "00001_trial=4.h5"]
    earlier = results[0].recording.rename("s/00000_trial=3_trial=3.h5")
    assert [each.recording for each in hil.resume("s")] == [earlier, results[1].recording]
