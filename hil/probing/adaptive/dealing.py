"""From the worth of an array's cells to its beams.

The cells are ranked by worth and dealt to the beams like cards, so the likeliest ones go to
different beams and can be told apart. A cell's lobe has its worth as power, and a random
phase. With nothing known that gives wide random beams, and in the end pencil beams on the rivals.

What was heard decides only the ranks and whole steps of 3 dB, and the beams follow from those in
exact arithmetic. So rounding changes a beam only where it tips one of these choices.
"""

import numpy as np

from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.draws import Draws
from hil.phy.types import Complex, Real

#: A lobe that is more steps of 3 dB under its beam's strongest is left out.
DEPTH = 8
#: A lone beam takes one of this many hands: it must leave something out to tell anything.
LEAST_HANDS = 2


def deal(array: Geometry, worth: Real, count: int, draws: Draws) -> Complex:
    """`count` beams [beam, antenna] for cells of this `worth` [cell], at any scale."""
    cells = len(worth)
    if not count:
        return np.zeros((0, cells), np.complex128)
    hands = min(max(count, LEAST_HANDS), cells)
    # Exponential clocks: each next rank goes to a cell with a chance in proportion to its worth.
    ranked = np.argsort(-exact.log(draws.uniform(cells)) / worth, kind="stable")
    hand = np.empty(cells, np.intp)
    # Streams have different tones, so the best cell goes to any of them.
    hand[ranked] = (np.arange(cells) + draws.seed() % count) % hands
    own = np.where(hand == np.arange(count)[:, None] % hands, worth, np.nan)
    steps = np.rint(np.log2(np.nanmax(own, axis=1, keepdims=True) / own))
    kept = steps <= DEPTH
    lobes = np.sqrt(np.ldexp(1.0 * kept, -np.where(kept, steps, 0).astype(np.int32)))
    return exact.matmul(draws.qpsk(count, cells) * lobes, array.grid)
