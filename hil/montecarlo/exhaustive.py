"""The answer of the exhaustive baseline: the pair with the highest received power (RSRP)."""

import numpy as np

from hil.phy import exact
from hil.phy.plan import Plan
from hil.receiver.estimate import Estimate, strongest
from hil.receiver.observation import Observation


def strongest_pair(plan: Plan, observation: Observation, beams: int) -> Estimate:
    """The cell of the highest mean RSRP, from the first `beams` receive beams of each slot."""
    plan = plan.first(len(observation.values))
    correlation = np.vecdot(plan.known_symbols[:, None], observation.values[:, :beams])
    rsrp = exact.power(correlation).mean(axis=-1)
    tx, rx = plan.grid_powers()
    tx, rx = tx[:, None], rx[:, :beams, None]
    # Quantised beams differ a little in gain, which the UE knows.
    rsrp /= tx.max(axis=-1) * rx.max(axis=-1)
    cells = (tx.argmax(axis=-1) * plan.grid_shape[1] + rx.argmax(axis=-1)).ravel()
    size = plan.grid_shape[0] * plan.grid_shape[1]
    power = np.bincount(cells, rsrp.ravel(), size) / np.bincount(cells, minlength=size).clip(1)
    power = power.reshape(plan.grid_shape)
    return Estimate(power, strongest(power))
