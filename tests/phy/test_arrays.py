"""A plane is the product of two lines."""

import numpy as np
import pytest

from hil.phy.arrays import Geometry

PLANE = Geometry(32, 0.45, rows=4, row_spacing=0.6)
POSITIONS = np.array([0.3 + 3.7j, 5.5 + 1.25j, 7.9 + 0j])


def test_cells_count_along_a_row_first():
    def line(count):
        return np.exp(-2j * np.pi * np.outer(np.arange(count) / count - 0.5, np.arange(count)))

    assert np.allclose(PLANE.grid, np.kron(line(4), line(8)) / 32**0.5)
    assert PLANE.centre(8 * 3 + 2) == 2 + 3j
    assert PLANE.nearest(POSITIONS).tolist() == [0, 14, 0]


def test_a_direction_gives_each_antenna_the_phase_of_its_place():
    azimuth, elevation = np.radians([40, -20])
    z, y = np.mgrid[:4, :8].reshape(2, -1) * [[0.6], [0.45]]
    turns = y * np.cos(elevation) * np.sin(azimuth) + z * np.sin(elevation)
    position = PLANE.position(40, -20)
    assert np.allclose(PLANE.at(position), np.exp(-2j * np.pi * turns) / 32**0.5)
    assert (PLANE.angle_deg(position), PLANE.elevation_deg(position)) == pytest.approx((40, -20))


def test_shares_and_slopes_follow_from_the_steering_vectors():
    vectors = PLANE.centred(POSITIONS)
    assert np.allclose(abs(np.vecdot(vectors.T, PLANE.at(POSITIONS))), 1)
    assert np.allclose(PLANE.shares(POSITIONS), PLANE.grid_power(vectors.T))
    for step, slope in zip(PLANE.steps, PLANE.phase_slopes, strict=True):
        numerical = (PLANE.centred(POSITIONS + 1e-7 * step) - vectors) / 1e-7
        assert np.allclose(numerical, slope[:, None] * vectors, atol=1e-6)


def test_distances_go_the_short_way_round_on_both_axes():
    assert PLANE.distance(7.5 + 0.25j, 0.5 + 3.75j) == pytest.approx(-1 + 0.5j)


def test_a_single_row_or_column_tells_one_angle():
    row, column = Geometry(8), Geometry(8, rows=8)
    assert (row.angle_deg(6), row.elevation_deg(6)) == (pytest.approx(30), None)
    assert (column.angle_deg(6j), column.elevation_deg(6j)) == (None, pytest.approx(30))
    assert np.array_equal(row.grid, column.grid)
    assert np.array_equal(1j * row.points(4), column.points(4))


def test_a_cell_without_a_direction_takes_the_nearest_one():
    array = Geometry(32, rows=4)
    angles = array.angle_deg(0 + 1j), array.elevation_deg(0 + 1j)
    assert angles == pytest.approx((-90, -26.565), abs=1e-3)
