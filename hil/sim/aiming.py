"""An aimed jammer. It knows its own channel, so it exists only where that is modelled."""

import numpy as np

from hil.phy import exact
from hil.phy.beamformer import Beams
from hil.phy.setup import Setup
from hil.phy.types import Directions, Real
from hil.sim.scene import Scene

#: On each axis.
_POINTS_PER_CELL = 16
#: A plane is first searched at 4 points a cell on each axis, and then around this many of them.
_CANDIDATES = 16


def aimed_beams(setup: Setup, scene: Scene) -> Beams | None:
    """One slot of the steered beam that brings the UE the most power; None unless it aims."""
    if not setup.experiment.aimed_jammer:
        return None
    link = scene.links["jammer"]
    array, channel = link.arrays[0], link.matrix(setup.frame)

    def power(positions: Directions) -> Real:
        beams = array.at(positions)
        return np.sum([exact.power(beams @ tone).sum(axis=1) for tone in channel], axis=0)

    points = array.points(_POINTS_PER_CELL)
    if array.planar:
        near = np.arange(-2, 3) / _POINTS_PER_CELL
        strongest = points[np.argsort(power(points))[-_CANDIDATES:]]
        points = np.add.outer(strongest, near + 1j * near[:, None]).ravel()
    best = array.at(points[np.argmax(power(points))])
    return setup.formers["jammer"].steer(np.tile(best, (1, setup.frame.streams, 1)))
