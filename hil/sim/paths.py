"""The directions of propagation paths, as a linear array sees them."""

import numpy as np

from hil.phy import exact
from hil.phy.types import Real
from hil.recording.paths import Paths


def direction(zenith_deg: Real, azimuth_deg: Real) -> Real:
    """The sine from broadside (+x) of an array along y. Front and back give the same value."""
    return exact.sin_deg(zenith_deg) * exact.sin_deg(azimuth_deg)


def line_of_sight(departure_deg: float, arrival_deg: float) -> Paths:
    """One path of unit gain."""
    departure, arrival = exact.sin_deg([[departure_deg], [arrival_deg]])
    return Paths(np.ones(1, np.complex128), np.zeros(1), departure, arrival)
