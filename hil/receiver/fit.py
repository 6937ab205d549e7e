"""The paper's Step 3: fit a power map to the measured powers."""

import numpy as np
from scipy.optimize import nnls

from hil.phy.arrays import grid_power
from hil.phy.plan import Plan
from hil.phy.types import Real


def fit_grid(plan: Plan, powers: Real) -> Real:
    """xi [departure, arrival] >= 0 that best explains `powers` [slot, beam, stream] as G xi."""
    rows = np.einsum("qim,qjn->qjimn", grid_power(plan.tx_weights), grid_power(plan.rx_beams))
    return nnls(rows.reshape(powers.size, -1), powers.ravel())[0].reshape(plan.grid_shape)
