import json
from datetime import timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace
from support import KIT_BENCHES, SHORT, emulated, json_lines, run

import hil
from hil import HilError, InputError, load_bench
from hil.calibration.procedure import Procedure, calibrate, null_search_captures
from hil.config.calibration import read_calibration, write_calibration
from hil.config.station import station
from hil.phy.elements import Elements
from hil.phy.setup import load_setup, resolve
from hil.sim import air
from hil.sim.boards import board_response


def errors(bench, role, array):
    """RMS phase and gain error against the hidden truth, common factors aside."""
    it = station(bench, role)
    ratio = (
        Elements(it, array).gains
        / Elements(it, board_response(station(bench, role), bench.board_seed)).gains
    )
    ratio /= ratio.mean()
    return np.degrees(np.angle(ratio)).std(), (20 * np.log10(abs(ratio))).std()


@cache
def phaser():
    return calibrate(load_setup("phaser", board_seed=1))


def written(calibration, name="cal.json"):
    write_calibration(Path(name), calibration)
    return name


@pytest.mark.parametrize(
    ("name", "boards", "roles"),
    [
        *((name, 1, ["ue"]) for name in KIT_BENCHES[2:]),
        ("phaser", 1, None),
        pytest.param("phaser", 6, None, marks=pytest.mark.slow),
        pytest.param("stingray-phaser", 1, ["bs"], marks=pytest.mark.slow),
        ("fmcomms5", 2, ["jammer"]),
    ],
)
def test_hidden_errors_are_found_in_free_timing(name, boards, roles):
    bench = load_bench(name, board_seed=boards)
    arrays = calibrate(resolve(bench), Procedure(angles_deg=[-12], roles=roles)).arrays
    assert bench.timing == "free" and arrays
    for role, array in arrays.items():
        phase_deg, gain_db = errors(bench, role, array)
        assert phase_deg < 2 and gain_db < 0.3
        assert (
            array.steering_sign
            == board_response(station(bench, role), bench.board_seed).steering_sign
        )
        assert array.captures <= null_search_captures(len(array.element_gain_db)) / 10
        assert phase_deg < 3 * array.residual_phase_deg + 0.05


@pytest.mark.slow
def test_two_antennas_do_not_swap_their_gains():
    for boards in range(6):
        bench = load_bench("adrv9009", board_seed=boards, timing="triggered", **SHORT)
        for role, array in calibrate(resolve(bench)).arrays.items():
            assert errors(bench, role, array)[1] < 0.3


def test_the_boards_above_have_both_signs():
    signs = {board_response(station(load_bench("phaser"), "ue"), n).steering_sign for n in (1, 6)}
    assert signs == {1, -1}


@pytest.mark.slow
def test_calibration_mends_alignment():
    def aligned(**changes):
        cases = ({"arrival_deg": angle} for angle in (-50, -15, 15, 32))
        runs = [
            hil.sweep("phaser", board_seed=1, channel="los", slots=30, **SHORT, **c, **changes)
            for c in cases
        ]
        return sum(run.results["paper"].aligned for run in runs), runs[0]

    count, first = aligned(calibration=written(phaser()))
    assert count == 4 and not first.warnings
    with hil.open_recording(first.recording) as recording:
        assert recording.header.calibration == json.loads(Path("cal.json").read_text())
    count, first = aligned()
    assert count < 2 and "Uncalibrated" in first.warnings[0]


@pytest.mark.slow
def test_the_gain_law_is_measured(monkeypatch):
    law = ((0, -28.0), (32, -12.0), (64, -6.0), (127, 0.0))
    monkeypatch.setattr(
        air,
        "board_response",
        lambda b, r: (it := board_response(b, r)) and replace(it, gain_law=law),
    )
    measured = calibrate(load_setup("phaser", board_seed=1, **SHORT), Procedure(gain_law=True))
    codes, levels = np.transpose(measured.arrays["ue"].gain_law)
    assert levels == pytest.approx(np.interp(codes, *np.transpose(law)), abs=0.3)


def test_a_calibration_for_another_kit_is_refused():
    with pytest.raises(InputError, match="another kit"):
        hil.sweep("fmcomms5", calibration=written(phaser()))


@pytest.mark.parametrize(
    ("edit", "warning"),
    [
        (lambda c: replace(c, frequency_hz=10.4e9), "another frequency"),
        (lambda c: replace(c, created=c.created - timedelta(days=45)), "45 days old"),
        (
            lambda c: replace(c, arrays={"ue": replace(c.arrays["ue"], serial="7")}),
            "serial number 7",
        ),
    ],
)
def test_doubts_are_warned_of(edit, warning):
    result = hil.sweep("phaser", board_seed=1, slots=2, calibration=written(edit(phaser())))
    assert warning in result.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 3', "newer"),
        ("hil-calibration", "other", "not a hil calibration"),
        ('"steering_sign"', '"steering_sing"', "Did you mean 'steering_sign'"),
        ('"gain_law": null', '"gain_law": [[5, 1]]', "gain_law must rise"),
        ('"element_gain_db": [', '"element_gain_db": [NaN,', "finite"),
        ("{", "", "not valid JSON"),
    ],
)
def test_a_bad_file_is_refused(old, new, message):
    path = Path(written(phaser()))
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_calibration(path)


def test_a_file_from_windows_reads_the_same():
    path = Path(written(phaser()))
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert read_calibration(path) == phaser()


@pytest.mark.slow
def test_the_command_on_the_emulator(libiio):
    flags = ("--bench", "phaser", "--backend", "emulated", "--board-seed", 2, "--out", "cal.json")
    (line,) = json_lines("calibrate", *flags)
    assert line["backend"] == "emulated" and Path(line["plot"]).read_bytes().startswith(b"\x89PNG")
    array = read_calibration(Path("cal.json")).arrays["ue"]
    assert errors(load_bench("phaser", board_seed=2), "ue", array)[0] < 2
    assert "never overwritten" in run("calibrate", *flags, status=2).stderr


@pytest.mark.slow
def test_a_retune_invalidates_the_chain_offsets(libiio):
    with emulated("fmcomms5", channel="los", board_seed=1, slots=6) as (_, wired):
        wired = load_bench(wired, **{"safety.band_hz": [5e9, 6e9]})
        bench = load_bench(wired, calibration=written(calibrate(resolve(wired))))
        before = hil.sweep(bench, receivers=["paper"])
        hil.sweep(
            wired,
            receivers=["paper"],
            silent_bs=True,
            no_jammer=True,
            **{"waveform.carrier_hz": 5.7e9},
        )
        after = hil.sweep(bench, receivers=["paper"])
    assert (before.results["paper"].aod_deg, before.results["paper"].aoa_deg) == (0, 0)
    assert not any("retuned" in warning for warning in before.warnings)
    # The jammer was calibrated at the base station's power, and now runs 5 dB above it.
    gains = " ".join(warning for warning in before.warnings if "was calibrated at" in warning)
    assert "jammer runs" in gains and "base station" not in gains
    assert any("UE has been retuned" in warning for warning in after.warnings)
    with hil.open_recording(after.recording) as recording:
        assert not any(recording.header.calibration["arrays"]["ue"]["chain_phase_deg"])


@pytest.mark.slow
def test_one_chain_needs_turning_and_a_missed_turn_is_noticed(libiio):
    Path("b.toml").write_text('base = "phaser"\n[bs]\nkit = "adar1000-eval"')
    with emulated("b.toml", channel="los", board_seed=1, no_jammer=True) as (emulator, bench):
        with pytest.raises(InputError, match="--steering-sign"):
            calibrate(resolve(bench), Procedure(roles=["bs"]))
        with pytest.raises(HilError, match="turned by the stated angle"):
            calibrate(resolve(bench), Procedure(roles=["bs"], turn=lambda *_: None))

        def turn(_, degrees):
            assert not any(emulator.radiated_mw().values())
            emulator.air = air.Air(resolve(load_bench(bench, departure_deg=degrees)))

        array = calibrate(resolve(bench), Procedure(roles=["bs"], turn=turn)).arrays["bs"]
    assert errors(bench, "bs", array)[0] < 2
