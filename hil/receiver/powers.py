"""The fit of `robust`, entered with bare powers: no samples, no jammer and no plan."""

from functools import lru_cache

import numpy as np

from hil.phy.arrays import Geometry
from hil.phy.types import Real
from hil.receiver.pathfit.axis import ArrayAxis, TabulatedAxis
from hil.receiver.pathfit.dictionary import PathDictionary
from hil.receiver.pathfit.pursuit import fit_paths
from hil.receiver.pathfit.readings import as_eigenbeams, table_readings
from hil.receiver.pathfit.rivals import weigh_rivals

#: With fewer probes, the pursuit's fit adds nothing to the rivals of one path and of two.
_PURSUED = 24
#: Nor does it where those are this sure, and it takes five times as long.
_SETTLED = 0.98


def align_powers(
    powers: Real, floor: float, axis: TabulatedAxis, prior: Real | None
) -> tuple[int, float]:
    """The cell that is likeliest to be within 3 dB of the best, and the probability of that.

    `powers` [probe] are linear, and at least one is above `floor`. `prior` is over the points.
    """
    readings = table_readings(powers, floor)
    rivals = weigh_rivals(readings, axis, axis.beams.T, None, prior)
    chance = rivals.chance_within_3_db()
    if len(powers) >= _PURSUED and chance.max() < _SETTLED:
        beams = as_eigenbeams(readings)
        fit = fit_paths(beams, PathDictionary(_one_antenna(len(powers)), axis, beams.rotation))
        rivals = weigh_rivals(readings, axis, axis.beams.T, fit, prior)
        chance = rivals.chance_within_3_db()
    # Of cells that are all but equally safe, the strongest.
    best = int((chance + 0.01 * (rivals.probability @ rivals.cells)).argmax())
    return best, float(chance[best])


@lru_cache(maxsize=64)
def _one_antenna(slots: int) -> ArrayAxis:
    return ArrayAxis(np.ones((slots, 1, 1), np.complex128), Geometry(1))
