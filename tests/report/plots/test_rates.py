import itertools

import numpy as np
import pytest
from support import small

import hil


def figure_of(grid):
    return hil.plot(hil.simulate(small(slots=6), grid=grid, trials=2, receivers="paper", workers=1))


@pytest.mark.parametrize("silent", [[True, False], [False, True]])
def test_a_share_of_beams_found_is_never_drawn_as_a_probability_of_alignment(silent):
    (axes,) = figure_of({"silent_bs": silent}).axes
    assert axes.get_ylabel() == "Probability of alignment"
    assert list(np.isnan(axes.lines[0].get_ydata())) == silent


def test_long_titles_of_panels_stay_apart_and_inside_the_figure():
    grid = {"s0": [4, 6, 8], "channel.max_delay": [1, 2, 3], "channel.delay_slope": [1, 2]}
    figure = figure_of(grid)
    figure.savefig("a.png", dpi=figure.dpi)
    boxes = [axes.title.get_window_extent() for axes in figure.axes]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 for box in boxes)
