import json
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pytest
from msgspec import UNSET
from msgspec.structs import replace
from support import ROOT, emulated, json_lines, run, silent

import hil
from hil import steering
from hil.calibration import procedure
from hil.calibration.merging import with_earlier
from hil.config.calibration import parse_calibration
from hil.phy.elements import Elements
from hil.phy.setup import resolve
from hil.phy.stored_patterns import patterns_of
from hil.sim import antennas
from hil.sim.air import Air
from hil.sim.boards import board_response
from hil.sim.scene import draw_scene

ANTENNAS = {"board_seed": 1, "coupling_db": -10, "element_ripple": 0.3}
ANGLES = range(-30, 31, 15)


@cache
def measured(name="phaser", role="ue"):
    flags = ["--board-seed", 1, "--coupling", -10, "--element-ripple", 0.3, "--timing", "triggered"]
    (line,) = json_lines(
        "calibrate", "--bench", name, "--role", role, "--patterns", "-30:30:15", *flags
    )
    bench = hil.load_bench(name, timing="triggered", no_jammer=True, **ANTENNAS)
    return bench, hil.read_calibration(line["calibration"])


@pytest.mark.parametrize(
    ("name", "role"), [("phaser", "ue"), pytest.param("fmcomms5", "bs", marks=pytest.mark.slow)]
)
def test_patterns_are_those_of_the_hidden_antennas_in_every_sweep(name, role):
    bench, calibration = measured(name, role)
    setup = resolve(replace(bench, seed=5, trial=3))
    it, sines = setup.stations[role], np.sin(np.radians(np.arange(-30, 31, 5)))
    boards = Elements(it, board_response(it, bench.board_seed)).gains
    left = boards / Elements(it, calibration.arrays[role]).gains
    true = antennas.response(setup, role, sines) * (left.conj() if it.transmits else left)
    ideal = steering(it.antennas, it.spacing * sines)

    def mismatch(model):
        sizes = np.linalg.norm(model, axis=1) * np.linalg.norm(true, axis=1)
        return np.mean(1 - (np.abs(np.vecdot(model, true)) / sizes) ** 2)

    assert mismatch(ideal * patterns_of(calibration, role).at(sines)) < 0.1 * mismatch(ideal)


@pytest.mark.slow
def test_a_recording_and_its_export_keep_them():
    bench, calibration = measured()
    calibration.save("cal.json")
    setting = {"channel": "los", "arrival_deg": -12, "slots": 10, "no_jammer": True}
    live = hil.sweep(bench, calibration="cal.json", out="a.h5", receivers="robust", **setting)
    Path("cal.json").unlink()
    run("export", "a.h5", "--out", "a")
    run("import", "a.sigmf-meta", "--out", "b.h5")
    assert hil.align("b.h5", receivers="robust").results == live.results
    assert live.estimates["robust"].fine_deg[1] == pytest.approx(-12, abs=0.3)
    with h5py.File("a.h5", "r+") as file:
        del file.attrs["calibration"]
    bare = hil.align("a.h5", receivers="robust")
    assert bare.estimates["robust"].fine_deg != live.estimates["robust"].fine_deg


@pytest.mark.slow
def test_only_a_file_with_patterns_has_format_2():
    calibration = measured()[1]
    assert calibration.format_version == 2
    assert calibration.arrays["ue"].patterns.angles_deg == tuple(ANGLES)
    assert "5 angles" in calibration._repr_html_() and len(calibration.plot().axes) == 4
    bare = {"ue": replace(calibration.arrays["ue"], patterns=UNSET)}
    with_earlier(replace(calibration, arrays=bare), measured("fmcomms5", "bs")[1]).save("both.json")
    assert json.loads(Path("both.json").read_text())["format_version"] == 2
    hil.read_calibration(ROOT / "calib/example.json").save("old.json")
    old = Path("old.json").read_text()
    assert '"format_version": 1' in old and "patterns" not in old


@pytest.mark.parametrize(
    ("key", "change", "cause"),
    [
        ("angles_deg", lambda x: x[::-1], "must rise"),
        ("gain_db", lambda x: x[1:], "a row for each angle"),
        ("phase_deg", lambda x: [row[1:] for row in x], "a value for each antenna"),
    ],
)
def test_damaged_patterns_are_refused(key, change, cause):
    measured()[1].save("cal.json")
    stored = json.loads(Path("cal.json").read_text())
    patterns = stored["arrays"]["ue"]["patterns"]
    patterns[key] = change(patterns[key])
    with pytest.raises(hil.InputError, match=cause):
        parse_calibration(stored)


@pytest.mark.slow
def test_hardware_is_turned_while_muted_and_a_missed_turn_costs_only_its_angle(libiio):
    setting = {"board_seed": 1, "no_jammer": True, "timing": "triggered"}
    setup, asked = procedure.steady_setup(hil.load_bench("phaser", **setting)), []
    with emulated("phaser", **setting) as (emulator, bench):
        with pytest.raises(hil.InputError, match="no terminal"):
            hil.calibrate(bench, patterns_deg=ANGLES)

        def turn(role, degrees):
            asked.append((role, degrees, silent(emulator)))
            if degrees != 15:
                staged = setup.varied(arrival_deg=degrees)
                link = (scene := draw_scene(staged)).links["bs"]
                link.gain[:] *= 5 if degrees == -15 else 1  # Loud enough to clip.
                emulator.air = Air(staged, scene)

        with pytest.warns(UserWarning) as said:
            made = hil.calibrate(bench, patterns_deg=[15, 0, -30, -15], turn=turn)
    assert any("does not seem to stand at 15 degrees" in str(it.message) for it in said)
    assert asked == [("ue", degrees, True) for degrees in (0, -30, -15, 0, 15, 0)]
    assert made.arrays["ue"].patterns.angles_deg == (-30, -15, 0)
    assert np.abs(made.arrays["ue"].patterns.phase_deg).max() < 3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--patterns", "0,10"], "3 to 181 angles"),
        (["--patterns", "0:100:50"], "within 90 degrees"),
        (["--patterns", "0:20:10", "--role", "jammer"], "no receiver uses"),
    ],
)
def test_bad_angles(words, cause):
    assert cause in run("calibrate", "--bench", "fmcomms5", *words, status=2).stderr
