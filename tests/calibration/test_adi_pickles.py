import contextlib
import os
import pickle
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import run

from hil import InputError, load_bench
from hil.calibration.adi_pickles import import_phaser_pickles, read_numbers
from hil.config.calibration import Calibration, read_calibration, write_calibration
from hil.config.station import station
from hil.phy.beamformer import Beamformer
from hil.phy.elements import Elements
from hil.phy.setup import load_setup
from hil.sim.boards import board_response


def read(data, count):
    Path("x.pkl").write_bytes(data)
    return read_numbers(Path("x.pkl"), count)


@pytest.mark.parametrize("protocol", range(6))
@pytest.mark.parametrize(
    "values",
    [[0, -1.5], [np.int64(0), np.float64(-1.5)], (0.0, np.float32(-1.5)), np.array([0, -1.5])],
)
def test_python_and_numpy_numbers(values, protocol):
    assert read(pickle.dumps(values, protocol), 2) == [0, -1.5]


def test_pickles_of_numpy_1():
    data = pickle.dumps([np.float64(2.5)], 2).replace(b"numpy._core", b"numpy.core")
    assert read(data, 1) == [2.5]


def test_code_is_never_run():
    class Trap:
        def __reduce__(self):
            return os.mkdir, ("ran",)

    with pytest.raises(InputError, match="only numbers"):
        read(pickle.dumps([Trap()]), 1)
    assert not Path("ran").exists()


@pytest.mark.parametrize("values", [["1"], [float("nan")], [1, 2], {"a": 1}, [[1]], [1j]])
def test_other_contents_are_refused(values):
    with pytest.raises(InputError, match="cannot be imported"):
        read(pickle.dumps(values), 1)


@given(st.integers(0, 200), st.binary(min_size=1, max_size=9))
def test_a_damaged_pickle_is_read_or_refused(at, junk):
    data = pickle.dumps([np.float64(1.5), 2.0], 4)
    with contextlib.suppress(InputError):
        assert len(read(data[:at] + junk + data[at + 1 :], 2)) == 2


def test_an_import_steers_to_broadside_as_adis_scripts_do():
    scales, degrees = [1, 0.8, 0.9, 1, 0.7, 1, 1, 0.9], [0, 45, -90, 135, 22.5, 180, -45, 90]
    files = {
        "channel_cal": [2.7, 0],
        "gain_cal": scales,
        "phase_cal": degrees,
        "hb100_freq": 10.4e9,
    }
    for name, values in files.items():
        Path(f"{name}_val.pkl").write_bytes(pickle.dumps(values))
    setup, warnings = load_setup("phaser"), []
    calibration = import_phaser_pickles(Path(), setup, warnings.append)
    former = Beamformer(setup.stations["ue"], calibration.arrays["ue"])
    settings = former.elements.decode(former.steer(np.full((1, 1, 8), 8**-0.5 + 0j)).codes)[0]
    # Elements 5 to 8 are on channel 0, to which ADI's scripts add 2 dB.
    expected = scales * np.exp(1j * np.radians(degrees)) * np.repeat([1, 10 ** (2 / 20)], 4)
    assert settings / settings[0] == pytest.approx(expected, rel=0.03)
    assert calibration.frequency_hz == 10.4e9
    assert "steering sign" in warnings[0]


def write_as_adi_would(bench):
    """The phase codes and gain scales that make this board's elements add up at broadside."""
    it = station(bench, "ue")
    board = Elements(it, board_response(it, bench.board_seed))
    degrees = -board.sign * np.degrees(np.angle(board.gains / board.gains[0]))
    for name, values in {
        "phase": degrees,
        "gain": abs(board.gains).min() / abs(board.gains),
    }.items():
        Path(f"{name}_cal_val.pkl").write_bytes(pickle.dumps(values))


@pytest.mark.slow
def test_an_import_takes_the_steering_sign():
    bench = load_bench("phaser", board_seed=6)
    write_as_adi_would(bench)
    ran = run("calibrate", "--import", ".", "--steering-sign", -1, "--gain-law", "--out", "c.json")
    assert "--gain-law has no effect" in ran.stderr and "steering sign" not in ran.stderr
    it, imported = station(bench, "ue"), read_calibration(Path("c.json")).arrays["ue"]
    true = board_response(it, 6)
    ratio = Elements(it, imported).gains / Elements(it, true).gains
    assert imported.steering_sign == true.steering_sign == -1
    assert ratio / ratio[0] == pytest.approx(np.ones(8), abs=0.01)


def test_an_import_takes_the_role_and_keeps_the_other_arrays():
    write_as_adi_would(load_bench("phaser", board_seed=1))
    words = ("calibrate", "--import", ".", "--bench", "stingray-phaser")
    assert "--role ue" in run(*words, "--role", "bs", status=2).stderr
    bs = board_response(station(load_bench("stingray-phaser"), "bs"), 1)
    made = datetime.now(UTC)
    earlier = Calibration(backend="sim", created=made, frequency_hz=10.25e9, arrays={"bs": bs})
    write_calibration(Path("old.json"), earlier)
    run(*words, "--role", "ue", "--calibration", "old.json", "--out", "c.json")
    merged = read_calibration(Path("c.json"))
    assert (set(merged.arrays), merged.arrays["bs"], merged.backend) == ({"bs", "ue"}, bs, "sim")


def test_a_missing_file_is_neutral_and_warned_of():
    setup, warnings = load_setup("phaser"), []
    with pytest.raises(InputError, match="holds none of"):
        import_phaser_pickles(Path(), setup, warnings.append)
    Path("gain_cal_val.pkl").write_bytes(pickle.dumps([0.5, *[1] * 7]))
    array = import_phaser_pickles(Path(), setup, warnings.append).arrays["ue"]
    assert not any(array.element_phase_deg) and array.element_gain_db[1] == -6.021
    assert "channel_cal_val" in warnings[0] and "phase_cal_val" in warnings[1]


@pytest.mark.parametrize("kept", range(1, 16))
def test_any_files_may_be_missing_as_for_adis_loader(kept):
    neutral = {"channel_cal": [0, 0], "gain_cal": [1] * 8, "phase_cal": [0] * 8}
    neutral["hb100_freq"] = 10.25e9
    measured = ([3.2, 0], np.linspace(0.7, 1, 8), np.arange(8) * 30, 10.4e9)
    missing = [name for bit, name in enumerate(neutral) if not kept >> bit & 1]
    for folder in map(Path, ("some", "all")):
        folder.mkdir()
    for name, values in zip(neutral, measured, strict=True):
        data = pickle.dumps(neutral[name] if name in missing else values)
        for folder in ("all",) if name in missing else ("all", "some"):
            Path(folder, f"{name}_val.pkl").write_bytes(data)
    setup, warnings = load_setup("phaser"), []
    some, whole = (
        import_phaser_pickles(Path(it), setup, warnings.append, 1) for it in ("some", "all")
    )
    assert (some.arrays, some.frequency_hz) == (whole.arrays, whole.frequency_hz)
    assert [text.split()[3] for text in warnings] == [f"{name}_val.pkl," for name in missing]
