"""The benches with a shared radio or a converter, from `hil init` to a calibrated sweep."""

from pathlib import Path

import pytest
from support import LAB_BENCHES, SHORT, emulated, json_lines, run, saved

import hil


@pytest.mark.slow
@pytest.mark.parametrize("name", LAB_BENCHES)
def test_the_template_calibrates_and_its_ue_then_finds_the_angle(name):
    run("init", "lab.toml", "--bench", name)
    text = Path("lab.toml").read_text()
    Path("lab.toml").write_text(text.replace("[waveform]", "[waveform]\nfft_size = 128"))
    board = ("--bench", "lab.toml", "--board-seed", 4)
    run("calibrate", *board, "--role", "ue", "--out", "cal.json")
    settings = {"channel": "los", "arrival_deg": -25, "no_jammer": True, "slots": 30}
    errors = [
        abs(result.results["robust"].aoa_fine_deg + 25)
        for calibration in ("cal.json", None)
        for result in [hil.sweep("lab.toml", board_seed=4, calibration=calibration, **settings)]
    ]
    assert errors[0] < 1 < errors[1]


@pytest.mark.slow
def test_the_doctor_finds_a_dead_element_and_an_unlocked_oscillator(libiio):
    changes = {"inject_jammer": True, "channel": "los", "bs.kit": "adar1000-eval", **SHORT}
    changes["bs.transceiver"] = "ad9081"
    with emulated("x-band", **changes) as (emulator, bench):
        emulator.kits["ue"].frontend.dead.add(20)
        found = json_lines("doctor", "--bench", saved(bench), "--transmit", status=1)
    said = {each["check"]: each["detail"] for each in found if each["status"] != "ok"}
    assert "Dead elements: 21." in said["ue elements"] and "bs elements" not in said
    assert "Set it to 14.5 GHz" in said["ue oscillator"]
    with emulated("mmwave", inject_jammer=True) as (emulator, bench):
        emulator.kits["ue"].oscillator.has_reference = False
        found = json_lines("doctor", "--bench", saved(bench), status=1)
    said = {each["check"]: each["detail"] for each in found}
    assert "is locked" in said["bs radio"] and "is not locked" in said["ue radio"]
