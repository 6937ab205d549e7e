"""`adaptive`: put each slot's power where the best pair of beams may still be.

    despreading   turns each tone into a gain for every receive beam, with its covariance
    posterior     says where the paths lie, and where another could have gone unheard
    assignment    shares those cells out among the streams and the chains

It has no memory but the observation, and shares no code with the receivers, so that a better
receiver changes no sweep's samples. A constant marked "tuned" has no derivation.
"""

import numpy as np

from hil.phy.draws import Draws
from hil.phy.plan import Plan
from hil.phy.types import Complex, Real
from hil.probing.adaptive.assignment import assign_cells
from hil.probing.adaptive.despreading import despread
from hil.probing.adaptive.posterior import cell_scores
from hil.probing.next_slot import NextSlot
from hil.receiver.observation import Observation

#: The slots that it looks back on. This bounds the time, and makes it search again what it has
#: not heard for a while.
WINDOW = 20


def adaptive(plan: Plan, observation: Observation, slot: NextSlot) -> tuple[Complex, Complex]:
    score: Real = np.ones(plan.grid_shape)
    if slot.index:
        heard = despread(plan, observation, slot.secret_symbols, slice(-WINDOW, None))
        score = cell_scores(plan, heard)
    draws = Draws(slot.seed)
    bs = assign_cells(plan.tx_array, score.sum(axis=1), slot.bs_shape[0], draws)
    return bs, assign_cells(plan.rx_array, score.sum(axis=0), slot.ue_shape[0], draws)
