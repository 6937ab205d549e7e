"""The jammer's covariance across the UE's antennas, from what the sweep heard of it.

Its power through the receive beam v is sum_k p_k abs(v^H b_k)^2, for the directions b_k of a fine
grid. NNLS gives the spectrum p, and the covariance is R_J = sum_k p_k b_k b_k^H.
"""

import numpy as np

from hil.phy import exact
from hil.phy.plan import Plan
from hil.phy.types import Complex
from hil.receiver.detect.jamming import jammer_heard
from hil.receiver.gridfit.matrix import design, without_rounding
from hil.receiver.gridfit.nnls import nnls
from hil.receiver.observation import Observation

#: Along each axis.
_POINTS_PER_CELL = 4


def jammer_covariance(plan: Plan, observation: Observation, key: bytes | None) -> Complex:
    """R_J over the noise power, [antenna, antenna]. Zero if no jammer can be told apart."""
    array, heard = plan.rx_array, jammer_heard(plan, observation, key)[1]
    if heard is None:
        return np.zeros((array.antennas, array.antennas), np.complex128)
    slots = len(observation.values)
    powers = np.einsum("stbb->sb", heard.reshape(slots, -1, *heard.shape[1:])).real
    powers *= slots / len(heard) / max(observation.noise_power, 1e-12 * np.abs(powers).max())
    points = array.points(_POINTS_PER_CELL ** len(array.steps))
    responses = array.response(points, plan.rx_patterns)
    gains = without_rounding(exact.power(plan.rx_beams[:slots].conj() @ responses))
    spectrum = nnls(design(np.ones((slots, 1, 1)), gains), powers.ravel())
    return (responses * spectrum) @ responses.conj().T
