"""An aimed jammer. It knows its own channel, so it exists only where that is modelled."""

import numpy as np

from hil.phy import exact
from hil.phy.beamformer import Beams
from hil.phy.setup import Setup
from hil.sim.scene import Scene

_POINTS_PER_CELL = 16


def aimed_beams(setup: Setup, scene: Scene) -> Beams | None:
    """One slot of the steered beam that brings the UE the most power; None unless it aims."""
    if not setup.experiment.aimed_jammer:
        return None
    link = scene.links["jammer"]
    array = link.arrays[0]
    beams = array.at(array.points(_POINTS_PER_CELL))
    power = sum(exact.power(beams @ tone).sum(axis=1) for tone in link.matrix(setup.frame))
    best = beams[np.argmax(power)]
    return setup.formers["jammer"].steer(np.tile(best, (1, setup.frame.streams, 1)))
