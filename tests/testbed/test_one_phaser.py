"""One Phaser as base station and UE."""

from pathlib import Path

import pytest
from radio_cases import opened, samples
from support import emulated, json_lines, run

import hil
from hil import HilError, InputError, load_bench
from hil.phy.setup import resolve
from hil.sim.scene import draw_scene


@pytest.mark.parametrize("leakage_db", [pytest.param(-20, marks=pytest.mark.slow), -5])
def test_the_leakage_is_measured_and_a_strong_one_is_warned_of(leakage_db):
    result = hil.sweep("one-phaser", channel="los", arrival_deg=20, leakage_db=leakage_db, slots=12)
    assert result.leakage_db == pytest.approx(leakage_db, abs=1)
    assert any("leaks past the array" in text for text in result.warnings) == (leakage_db > -10)
    assert hil.align(result).to_json()["leakage_db"] == result.leakage_db
    with hil.open_recording(result.recording) as recording:
        assert all(abs(each.offset_hz) < 300 for each in recording.records if each.heard)


@pytest.mark.slow
def test_without_leakage_the_bound_is_low():
    assert hil.sweep("one-phaser", channel="los", leakage_db=-200, slots=12).leakage_db < -30


def test_the_ue_never_disturbs_the_base_station_nor_the_other_way_round(libiio):
    with emulated("one-phaser") as (emulator, bench), opened(bench, "bs") as (bs, _):
        assert set(emulator.boards) == {"ue.uri", "ue.array_uri"}
        bs.transmit(samples(1), -30.0)
        with opened(bench, "ue") as (ue, _):
            ue.mute()
            assert emulator.kits["bs"].sending()
            bs.mute()
            assert emulator.kits["ue"].hearing(False)[1] and not emulator.kits["bs"].radiated_mw()


@pytest.mark.slow
@pytest.mark.usefixtures("threaded_nodes")
def test_failed_transfers_in_either_direction_are_taken_again(libiio):
    class Saboteur(hil.Watcher):
        def slot(self, receiver):
            if receiver.slots in (2, 6):
                emulator.faults["ue"].inject("dropped_link", after=receiver.slots // 6)

    with emulated("one-phaser", slots=12, no_jammer=True) as (emulator, bench):
        result = hil.sweep(bench, watcher=Saboteur())
    clean = hil.sweep("one-phaser", slots=12, no_jammer=True)
    assert hil.align(result, inject_jammer=True).config["channel"]["leakage_db"] is None
    assert (result.retried_slots, result.iq_sha256) == (2, clean.iq_sha256)


@pytest.mark.slow
@pytest.mark.usefixtures("threaded_nodes")
def test_the_wrong_port_is_named(libiio):
    with (
        emulated("one-phaser") as (_, bench),
        pytest.raises(HilError, match=r"does not hear the base station.*bs\.tx_port"),
    ):
        hil.sweep(bench, slots=2, **{"bs.tx_port": 1})


@pytest.mark.slow
def test_two_addresses_and_a_declaration_make_the_template_a_bench(libiio):
    run("init", "lab.toml", "--bench", "one-phaser", "--rehearsal")
    text = Path("lab.toml").read_text()
    assert text.count("uri =") == 2 and "[jammer]" not in text
    with emulated("one-phaser", channel="los") as (_, bench):
        for key in ("uri", "array_uri"):
            text = text.replace(f'# {key} = "ip:HOST"', f'{key} = "{getattr(bench.ue, key)}"')
        for key in ("setup", "band_hz", "max_gain_db"):
            text = text.replace(f"# {key} =", f"{key} =")
        Path("lab.toml").write_text(text)
        findings = json_lines("doctor", "--bench", "lab.toml", "--transmit")
    assert {each["check"]: each["status"] for each in findings}["leakage"] == "ok"


@pytest.mark.slow
def test_a_rehearsal_shows_what_the_real_kit_would():
    run("init", "lab.toml", "--bench", "one-phaser", "--rehearsal")
    findings = {it["check"]: it["detail"] for it in json_lines("doctor", "--bench", "lab.toml")}
    assert "hil calibrate" in findings["calibration"]
    run("calibrate", "--bench", "lab.toml", "--out", "phaser.json")
    result = hil.sweep("lab.toml", calibration="phaser.json", slots=30)
    assert result.results["robust"].aoa_fine_deg == pytest.approx(30, abs=1)
    assert [(it["backend"], it["muted"]) for it in json_lines("stop", "--bench", "lab.toml")] == [
        ("sim", True)
    ] * 2
    assert "No real radio is muted" in run("stop", "--bench", "lab.toml").stderr
    assert "names no radio" in run("stop", "--bench", "one-phaser", status=2).stderr


def test_a_base_station_in_sight_leaves_the_jammers_channel_alone():
    plain, placed = (
        draw_scene(resolve(load_bench("phaser", **{"channel.bs_in_sight_deg": angle})))
        for angle in (None, 30)
    )
    assert placed.links["bs"].sines == pytest.approx([0.5])
    assert (placed.links["jammer"].sines == plain.links["jammer"].sines).all()
    with pytest.raises(InputError, match="a ray trace has the base station's paths"):
        hil.sweep("phaser", channel="trace.json", **{"channel.bs_in_sight_deg": 30})


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("one-phaser", {"bs.uri": "ip:127.0.0.1:1"}, r"Set only ue\.uri"),
        ("stingray-phaser", {"bs.shares_ue": True}, "only a Phaser as base station"),
        ("phaser", {"leakage_db": -20}, "only a shared Phaser"),
        ("phaser", {"ue.tx_port": 2}, "only a Phaser that transmits"),
    ],
)
def test_keys_that_do_not_apply_are_refused(name, changes, message):
    with pytest.raises(InputError, match=message):
        load_bench(name, **changes)
