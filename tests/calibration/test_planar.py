"""Planar arrays: each element's calibration, and the miswirings that it finds."""

import itertools
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from msgspec import structs
from support import ROOT, SHORT, run, saved

import hil
from hil import HilError, InputError, load_bench
from hil.calibration import procedure
from hil.calibration.element_map import check_places, turn_and_tilt, warn_of_blind_moves
from hil.calibration.patterns import without_steering
from hil.calibration.validity import load_calibration
from hil.config.calibration import Patterns
from hil.config.station import station
from hil.phy.elements import Elements
from hil.phy.setup import load_setup
from hil.sim.air import Air
from hil.sim.boards import board_response

QUICK = {**SHORT, "waveform.symbols_per_slot": 4, "s0": 2, "no_jammer": True, "board_seed": 1}
SQUARE = {**QUICK, **{f"{role}.antennas": [2, 2] for role in ("bs", "ue")}}
PLACES = np.arange(32).reshape(4, 8)


def swapped(first, second, count=32):
    order = np.arange(count)
    order[first], order[second] = order[second], order[first]
    return order


def miswire(monkeypatch, role, codes=slice(None), chains=slice(None), antennas=slice(None)):
    """Reorder which element gets which code, which chain is which, or where the antennas stand."""
    transfer = Air._transfer

    def wrong(air, whose, port):
        if whose != role:
            return transfer(air, whose, port)
        return transfer(air, whose, replace(port, codes=port.codes[codes]))[chains][:, antennas]

    monkeypatch.setattr(Air, "_transfer", wrong)


def is_true(bench, role, array):
    """Whether the RMS errors against the hidden truth are those of a good calibration."""
    it = station(bench, role)
    ratio = Elements(it, array).gains / Elements(it, board_response(it, bench.board_seed)).gains
    ratio /= ratio.mean()
    return np.angle(ratio, deg=True).std() < 2 and (20 * np.log10(abs(ratio))).std() < 0.3


@pytest.mark.slow
def test_each_element_is_found_and_a_calibration_serves_both_shapes():
    planar, columns = (load_bench(name, **QUICK) for name in ("x-band-planar", "x-band"))
    bs = hil.calibrate(planar, roles="bs", angles_deg=25, elevations_deg=-15, out="bs.json")
    bs = bs.arrays["bs"]
    assert (bs.angles_deg, bs.elevations_deg) == ((25, 10, 25), (-15, -15, 5))
    assert bs.steering_sign == -1 and is_true(planar, "bs", bs)
    assert bs.captures <= procedure.null_search_captures(32) / 10
    hil.calibrate(columns, roles="ue", angles_deg=-10, calibration="bs.json", out="both.json")
    assert Path("both.json").read_text().count("elevations_deg") == 1
    where = {"channel": "los", "slots": 60, "departure_deg": 10, "arrival_deg": -25, "snr_db": 45}
    tilts = {"departure_elevation_deg": -12, "arrival_elevation_deg": 20}
    for bench, more in ((planar, tilts), (columns, {})):
        result = hil.sweep(bench, calibration="both.json", receivers="robust", **where, **more)
        it = result.results["robust"]
        assert (it.aod_fine_deg, it.aoa_fine_deg) == pytest.approx((10, -25), abs=1)
        elevations = [it.aod_fine_elevation_deg, it.aoa_fine_elevation_deg]
        assert elevations == (pytest.approx([-12, 20], abs=1) if more else [None, None])
        assert sum("UE was calibrated as a line" in it for it in result.warnings) == bool(more)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("role", "fault", "said"),
    [
        (
            "bs",
            {"codes": swapped([0, 1, 8, 9, 16], [6, 7, 14, 15, 17])},
            "1, 2, 7, 8, 9, 10, 15, 16, 17, 18",
        ),
        (
            "bs",
            {"codes": PLACES[::-1].ravel()},
            "an azimuth of 0 and an elevation of -20 degrees, not at",
        ),
        (
            "ue",
            {"antennas": swapped([8, 9, 10, 11], [15, 14, 13, 12])},
            "9, 10, 11, 12, 13, 14, 15, 16",
        ),
    ],
    ids=["two chips and two channels", "rows upside down", "one row reversed"],
)
def test_a_miswired_array_is_refused(monkeypatch, role, fault, said):
    miswire(monkeypatch, role, **fault)
    with pytest.raises(HilError, match=f"(them:|partner at) {said}[. ]"):
        hil.calibrate("x-band-planar", roles=role, **QUICK)


@pytest.mark.slow
def test_the_doctor_finds_swapped_adc_cables_and_elements_in_another_quadrant(monkeypatch):
    miswire(monkeypatch, "ue", chains=[1, 0, 2, 3], codes=swapped(3, 4))
    bs = {"bs.kit": "adar1000-eval", "bs.transceiver": "ad9081", "bs.antennas": 4}
    bench = saved(load_bench("x-band-planar", **QUICK, **bs))
    assert (
        "21, 22, 23, 24, 29, 30, 31, 32 on 1 instead of 0; 17, 18, 19, 20, 25, 26, 27, 28 on 0 "
        "instead of 1; 5 on 3 instead of 2; 4 on 2 instead of 3."
    ) in run("doctor", "--bench", bench, "--transmit", status=1).stdout


@pytest.mark.parametrize("role", ["bs", "ue"])
def test_the_default_moves_tell_every_pair_of_places_apart(role):
    it = station(load_bench("x-band-planar"), role)
    directions = turn_and_tilt(it, [0], [0])
    warn_of_blind_moves(it, directions, pytest.fail)
    ideal = without_steering(it, directions, np.ones((3, 32))).conj()
    check_places(it, directions, without_steering(it, directions, ideal))
    pairs = list(itertools.combinations(range(32), 2))
    for first, second in pairs if role == "bs" else pairs[:31]:
        wrong = without_steering(it, directions, ideal[:, swapped(first, second)])
        with pytest.raises(HilError, match=f"them: {first + 1}, {second + 1}\\."):
            check_places(it, directions, wrong)
    with pytest.warns(UserWarning, match="8 pairs"):  # Six columns are one turn of phase.
        warn_of_blind_moves(it, turn_and_tilt(it, [0, 20], [0]), warnings.warn)


def test_a_digital_square_is_calibrated_and_found_upside_down(monkeypatch):
    bench = load_bench("fmcomms5", **SQUARE)
    said = run("calibrate", "--bench", saved(bench), "--elevation", 10, "--out", "c.json").stdout
    assert said.count(" checked") == 2
    for role, array in hil.read_calibration("c.json").arrays.items():
        assert is_true(bench, role, array)
    miswire(monkeypatch, "ue", chains=[3, 2, 1, 0])
    with pytest.raises(HilError, match=r"at an azimuth of -20 .* elevation of -20 .*no_map_check"):
        hil.calibrate(bench, roles="ue")
    assert hil.calibrate(bench, roles="ue", no_map_check=True).arrays["ue"].elevations_deg == (0,)


def test_what_cannot_be_measured_is_refused_before_any_radio_starts(monkeypatch):
    monkeypatch.setattr(procedure, "LiveBench", None)
    for changes, said in (
        ({"patterns_deg": [-20, 0, 20]}, r"azimuth only, and the base station is planar \(4 x 8"),
        ({"elevations_deg": 70}, "elevations_deg: give one or two"),
        ({"elevations_deg": [5, 5]}, "must differ"),
        ({"backend": "hardware", "roles": "ue"}, "turned and tilted.*no_map_check"),
    ):
        with pytest.raises(InputError, match=said):
            hil.calibrate("x-band-planar", **changes)


def test_a_file_with_patterns_is_refused_on_a_planar_array():
    flat = ((0.0,) * 8,) * 2
    array = structs.replace(
        board_response(station(load_bench("x-band"), "ue"), 1),
        patterns=Patterns(angles_deg=(-10, 10), gain_db=flat, phase_deg=flat),
    )
    example = hil.read_calibration(ROOT / "calib" / "example.json")
    structs.replace(example, arrays={"ue": array}).save("c.json")
    assert load_calibration(load_setup("x-band", calibration="c.json"))
    with pytest.raises(InputError, match="azimuth only"):
        load_calibration(load_setup("x-band-planar", calibration="c.json"))
