"""One array's directions on a plot: as a map of azimuth against elevation, or as angles."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patheffects import withStroke

from hil.experiment.beam_pair import BeamPair
from hil.phy.arrays import Geometry
from hil.phy.types import Directions, Real
from hil.report.formatting import ENDS

#: The middles of a map's pixels along either axis.
_PIXELS_DEG = np.linspace(-90, 90, 481)[1::2]
#: It shows on dark and on light.
OUTLINED: dict[str, Any] = {
    "color": "white",
    "markeredgewidth": 0.8,
    "path_effects": [withStroke(linewidth=1.6, foreground="black")],
}
JAMMER = "jammer (detector's estimate)"
#: By the end of the link: the fields of a `BeamPair` for its azimuth and its elevation.
FIELDS = (("aod_deg", "aod_elevation_deg"), ("aoa_deg", "aoa_elevation_deg"))


def angle_labels(links: Iterable[Sequence[Geometry]]) -> dict[str, str]:
    """The axis label of each of FIELDS. Only an end that is planar in some link has both."""
    labels: dict[str, str] = {}
    ends = zip(*links, strict=True)
    for end, (azimuth, elevation), arrays in zip(ENDS, FIELDS, ends, strict=False):
        if any(array.planar for array in arrays):
            labels |= {azimuth: f"{end} azimuth (deg)", elevation: f"{end} elevation (deg)"}
        else:
            labels[azimuth] = f"{end} (deg)"
    return labels


def angle(pair: BeamPair | None, key: str) -> float:
    """NaN where there is none, which leaves a gap."""
    value = None if pair is None else getattr(pair, key)
    return math.nan if value is None else value


@functools.lru_cache(maxsize=8)
def pixels(array: Geometry) -> Directions:
    """The positions [elevation, azimuth] of a map. An axis of one antenna has one pixel, at 0."""
    up, across = (_PIXELS_DEG if count > 1 else [0.0] for count in array.shape)
    return np.array([[array.position(az, el) for az in across] for el in up])


def draw_map(ax: Axes, levels: Real, low: float, high: float) -> AxesImage:
    """Of `levels` at the `pixels`. Only the directions that exist are on it."""
    place: dict[str, Any] = {"origin": "lower", "extent": (-90, 90, -90, 90), "aspect": "auto"}
    image = ax.imshow(levels, vmin=low, vmax=high, interpolation="none", **place)
    for axis, name, count in zip(
        (ax.yaxis, ax.xaxis), ("Elevation", "Azimuth"), levels.shape, strict=True
    ):
        axis.set_ticks([-60, 0, 60] * (count > 1))
        axis.set_ticks([-90, -30, 30, 90] * (count > 1), minor=True)
        axis.set_label_text(f"{name} (deg)" * (count > 1))
    ax.grid(False)
    return image


def mark(ax: Axes, azimuth: float | None, elevation: float | None, **look: Any) -> None:
    if (azimuth, elevation) != (None, None):
        at = azimuth or 0.0, elevation or 0.0
        look = {"mfc": "none", "ls": "", "clip_on": False, **look}
        ax.plot(*at, scalex=False, scaley=False, **look)
