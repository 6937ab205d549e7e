"""Real kits as planar arrays."""

from pathlib import Path

import numpy as np
import pytest

from hil import InputError, load_bench
from hil.config.station import station
from hil.phy.arrays import Geometry
from hil.phy.beamformer import Beamformer

#: From ADI's drawing of the antenna side: each chip, and the channels of one chip.
CHIPS = [[7, 5, 3, 1], [8, 6, 4, 2]]
CHANNELS = [[3, 4], [2, 1]]


@pytest.mark.parametrize(("role", "rightwards"), [("ue", 1), ("bs", -1)])
def test_a_positive_elevation_is_up_on_the_board_as_adi_draws_it(role, rightwards):
    """The waves here come from the elements' places, and not from hil's steering vectors."""
    it = station(load_bench("x-band-planar"), role)
    sines = np.array([[0.3 + 0.5j]])
    codes = Beamformer(it).steer(Geometry.of(it).towards(sines)).codes[0]
    waves = []
    for down, right in np.ndindex(4, 8):
        chip, channel = CHIPS[down // 2][right // 2], CHANNELS[down % 2][right % 2]
        phase_code = codes[it.frontend.chip_elements[chip - 1][channel - 1] - 1, 1]
        lead = 0.5 * (right * 0.3 * rightwards - down * 0.5)
        waves.append(np.exp(2j * np.pi * (phase_code / 128 + lead)))
    assert abs(np.mean(waves)) > 0.99


def test_the_quadrants_form_a_sum_and_a_difference_on_each_axis():
    former = Beamformer(station(load_bench("x-band-planar"), "ue"))
    weights = former.combiner() @ former.steer(np.full((1, 1, 32), 32**-0.5 + 0j)).weights[0]
    right, top = np.repeat([1, -1], 4), np.repeat([[1], [-1]], 2, axis=0)
    signs = [np.broadcast_to(each, (4, 8)).ravel() for each in (1, -right, -top, right * top)]
    assert weights * 32**0.5 == pytest.approx(np.array(signs), abs=0.01)


def test_a_kit_file_has_rows_and_a_pitch_for_each_axis():
    kit = """base = "adar1000-eval"
        [frontend]
        antennas = 2
        rows = 2
        chain_of_antenna = [0, 0]
        pitch_m = ["20 mm", "10 mm"]"""

    def bs(antennas):
        bench = load_bench("stingray-phaser", **{"bs.kit": "kit.toml", "bs.antennas": antennas})
        return station(bench, "bs")

    Path("kit.toml").write_text(kit)
    planar, line = bs([2, 2]), bs(2)
    assert planar.row_spacing == 2 * planar.spacing == 2 * line.spacing
    assert (planar.antenna_of_element, line.antenna_of_element) == ((2, 3, 0, 1), (0, 1, 0, 1))
    for wrong in (4, [4, 1], [2, 4]):
        with pytest.raises(InputError, match=r"has \[2, 2\], or 2 with each column"):
            bs(wrong)
    Path("kit.toml").write_text(kit.replace('"10 mm"', "0.01, 0.01"))
    with pytest.raises(InputError, match=r"frontend\.pitch_m.*between the rows"):
        bs(2)
