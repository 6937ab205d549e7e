"""From the scores of an array's cells to its beams.

The cells are drawn without replacement, in proportion to their scores, and assigned to the beams in
turn. So the likeliest ones usually go to different beams, and can be told apart. A cell's lobe has
its score as power, and a random phase. With nothing known that gives wide random beams, and in the
end pencil beams on the best candidates.

What was heard decides only the order and whole steps of 3 dB, and the beams follow from those in
exact arithmetic. So rounding changes a beam only where it tips one of these choices.
"""

import numpy as np

from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.draws import Draws
from hil.phy.types import Complex, Real

#: A lobe that is more steps of 3 dB under its beam's strongest is left out.
DEPTH = 8
#: A single beam takes only every second cell: a beam on all of them could not tell them apart.
MIN_GROUPS = 2


def assign_cells(array: Geometry, score: Real, count: int, draws: Draws) -> Complex:
    """`count` beams [beam, antenna] for cells of this `score` [cell], at any scale."""
    cells = len(score)
    if not count:
        return np.zeros((0, cells), np.complex128)
    groups = min(max(count, MIN_GROUPS), cells)
    # Weighted sampling without replacement: sort exponential variables divided by the scores.
    ranked = np.argsort(-exact.log(draws.uniform(cells)) / score, kind="stable")
    group = np.empty(cells, np.intp)
    # Streams have different tones, so the best cell goes to any of them.
    group[ranked] = (np.arange(cells) + draws.seed() % count) % groups
    own = np.where(group == np.arange(count)[:, None] % groups, score, np.nan)
    steps = np.rint(np.log2(np.nanmax(own, axis=1, keepdims=True) / own))
    kept = steps <= DEPTH
    lobes = np.sqrt(np.ldexp(1.0 * kept, -np.where(kept, steps, 0).astype(np.int32)))
    return exact.matmul(draws.qpsk(count, cells) * lobes, array.grid)
