import contextlib
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil import InputError, load_bench
from hil.calibration.adi_pickles import import_phaser_pickles
from hil.config.pickles import read_numbers
from hil.config.station import station
from hil.phy.beamformer import Beamformer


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
    bench, warnings = load_bench("phaser"), []
    calibration = import_phaser_pickles(Path(), bench, warnings.append)
    former = Beamformer(station(bench, "ue"), calibration.arrays["ue"])
    settings = former.elements.decode(former.steer(np.full((1, 1, 8), 8**-0.5 + 0j)).codes)[0]
    # Elements 5 to 8 are on channel 0, to which ADI's scripts add 2 dB.
    expected = scales * np.exp(1j * np.radians(degrees)) * np.repeat([1, 10 ** (2 / 20)], 4)
    assert settings / settings[0] == pytest.approx(expected, rel=0.03)
    assert calibration.frequency_hz == 10.4e9
    assert "steering sign" in warnings[0]
    Path("gain_cal_val.pkl").unlink()
    with pytest.raises(InputError, match=r"gain_cal_val\.pkl does not exist"):
        import_phaser_pickles(Path(), bench, warnings.append)
