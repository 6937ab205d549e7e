"""Planar arrays in text and pictures."""

from dataclasses import replace

import numpy as np
import pytest
from legibility import assert_legible, column, words
from support import SHORT, run

import hil
from hil.phy.arrays import Geometry
from hil.report.formatting import planar_notes
from hil.report.plots import beams
from hil.report.plots.traces import trace
from hil.report.text.sweep_progress import live_map

#: Of 4 x 8: row 3 and column 5, then row 1 and column 2.
CELL = (29, 10)
ANGLES = ((16.78, 30), (-35.26, -30))


def fixed(plan, observation, cell=CELL):
    power = np.zeros(plan.grid_shape)
    power[cell] = 1
    return hil.Estimate(power, cell)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    out = tmp_path_factory.mktemp("plane") / "run.h5"
    return hil.sweep("planar", out=out, receivers=fixed, slots=4, **SHORT)


def marks(ax):
    return {line.get_label(): tuple(line.get_xydata()[0]) for line in ax.lines}


def level(ax, azimuth, elevation):
    """Of the pixel that is drawn there."""
    (image,) = ax.images
    assert (image.origin, list(image.get_extent())) == ("lower", [-90, 90, -90, 90])
    data = image.get_array()
    row, place = (np.array([elevation, azimuth]) + 90) / 180.001 * data.shape
    return data[int(row), int(place)]


def choosing(result, cell):
    def receiver(plan, observation):
        return fixed(plan, observation, cell)

    return replace(hil.align(result, receiver), truth=None, true_map=None)


def test_each_end_is_drawn_as_azimuth_against_elevation(result):
    figure = result.plot(width=3.5)
    assert_legible(figure)
    for ax, (azimuth, elevation) in zip(figure.axes, ANGLES, strict=False):
        assert marks(ax)["chosen cell"] == pytest.approx((azimuth, elevation), abs=0.01)
        assert level(ax, azimuth, elevation) == 0
        assert level(ax, -azimuth, elevation) == level(ax, azimuth, -elevation) == -30
    assert level(figure.axes[3], *marks(figure.axes[3])["true cell"]) == 0
    for quantity, angles in zip(("fixed.departure", None), ANGLES, strict=True):
        ax = result.plot(quantity=quantity, ax=column()[1])
        assert marks(ax)["chosen cell"] == pytest.approx(angles, abs=0.01)


def test_the_text_and_the_curves_have_both_angles(result):
    assert "az +16.8 el +30.0 deg" in result._repr_html_()
    with hil.open_recording(result.recording) as recording:
        axes = beams.settling(trace(recording, fixed)).axes
    assert [ax.lines[0].get_ydata()[-1] for ax in axes[:4]] == [*ANGLES[0], *ANGLES[1]]
    (ax,) = hil.plot([result], quantity="aoa_elevation_deg").axes
    assert (ax.get_ylabel(), *ax.lines[0].get_ydata()) == ("Arrival elevation (deg)", -30)


def test_cells_at_the_edge_and_outside_the_visible_region_do_not_mislead(result):
    assert planar_notes(choosing(result, CELL)) == []
    across, up = planar_notes(choosing(result, (16, 4)))
    assert across.endswith("azimuth may have either sign: departure cell 16.")
    assert up.endswith("elevation may have either sign: arrival cell 4.")
    one_column = (Geometry(32, rows=32),) * 2
    assert planar_notes(replace(choosing(result, CELL), arrays=one_column)) == []
    outside = choosing(result, (20, 6))
    assert "outside the visible region" in planar_notes(outside)[1]
    ax = outside.plot(ax=column()[1])
    assert level(ax, *marks(ax)["chosen cell"]) == 0


def test_the_live_map_has_each_end_with_its_top_row_first():
    power = np.zeros((1, 32))
    power[0, 31] = 1
    title, top, *_, bottom = live_map(power, (Geometry(1), Geometry(32, rows=4))).splitlines()
    assert title.startswith("Arrival") and "229" not in bottom
    assert "229" in top.split("\u2580")[-2] and "229" not in top.split("\u2580")[0]


@pytest.mark.slow
@pytest.mark.parametrize(("bs", "ue"), [("4x8", "4x8"), (1, "8x8"), ("4x2", 8), (8, "8x1")])
def test_the_pattern_has_its_lobe_and_its_null_on_the_transmitters(bs, ue):
    true = {"bs": (-20.0, 30.0), "jammer": (25.0, -20.0)}

    def channel(role, rng):
        return hil.Paths([1], [0], [10], [true[role][0]], [5], [true[role][1]])

    arrays = {"bs.antennas": bs, "bs.lobes": 1, "ue.antennas": ue, **SHORT}
    link = {"case": 2, "sjr_db": -20, "snr_db": 40, "data_slots": 1, "receivers": "robust"}
    result = hil.sweep("planar", out="run.h5", channel=channel, slots=60, **link, **arrays)
    figure = result.plot(quantity="pattern", width=3.5)
    plain, nulling = figure.axes[0], figure.axes[min(1, len(figure.axes) - 1)]
    if plain.images:
        found = marks(nulling)["jammer (detector's estimate)"]
        assert found == pytest.approx(true["jammer"], abs=2)
        gains = [[level(ax, *at) for at in true.values()] for ax in (plain, nulling)]
    else:
        cone = [np.arcsin(np.sin(az) * np.cos(el)) for az, el in np.radians([*true.values()])]
        at = [30, -20] if ue == "8x1" else np.degrees(cone)
        gains = [np.interp(at, *line.get_data()) for line in plain.lines[:2]]
    assert gains[1][0] > 10 * np.log10(result.arrays[1].antennas) - 2
    assert gains[1][1] < min(gains[0][1], gains[1][0] - 30)
    for each in (figure, result.plot(quantity="maps", width=3.5), result.plot(width=3.5)):
        assert_legible(each)
        assert "backend: sim" in words(each)
    text = run("replay", "run.h5", "--receiver", "robust").stdout
    assert ("With one antenna" in text) == (bs == 1)
    assert (" el " in text.partition("arrives from")[2]) == (ue != 8)
