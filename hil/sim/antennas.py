"""Antennas as they are built: each has a pattern of its own, and couples to its neighbours.

Towards a path at the sine s of its angle, an array's response is

    C diag(1 + ripple e(s)) a(s),    e_k(s) = sum_m c_km exp(j pi m s) / sqrt(M),

where a is the ideal steering vector, c are M unit Gaussians for each element, and C has ones on its
diagonal and the coupling, at one random phase, beside it. No calibration at one angle removes
either, but measured patterns describe both. The truth includes both.
"""

import math

import numpy as np

from hil.config.roles import Role
from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.draws import Draws
from hil.phy.setup import Setup
from hil.phy.types import Complex, Real

#: The orders m. Two make a pattern rise and fall twice from one endfire to the other.
_HARMONICS = np.arange(-2, 3)


def response(setup: Setup, role: Role, sines: Real) -> Complex:
    """[path, antenna] of one array."""
    it, impairments = setup.stations[role], setup.bench.impairments
    vectors = Geometry.of(it).towards(sines)
    if impairments.element_ripple:
        weights = _draws(setup, role, "patterns").gaussian(len(_HARMONICS), it.antennas)
        ripple = exact.matmul(exact.cis(np.multiply.outer(sines, _HARMONICS) / 2), weights)
        size = impairments.element_ripple / math.sqrt(len(_HARMONICS))
        vectors = exact.multiply(vectors, 1 + ripple * size)
    if impairments.coupling_db is not None:
        phase = exact.cis(_draws(setup, role, "coupling").uniform(1))
        padded = np.pad(vectors, [(0, 0), (1, 1)])
        coupling = phase * exact.amplitude(impairments.coupling_db)
        vectors = vectors + exact.multiply(padded[:, :-2] + padded[:, 2:], coupling)
    return vectors


def _draws(setup: Setup, role: Role, purpose: str) -> Draws:
    """With a `board_seed`, the antennas stay the same between sweeps, and can be calibrated."""
    boards = setup.bench.board_seed
    if boards is None or setup.stations[role].wiring == "full":
        return setup.draws(role, purpose)
    return Draws(boards, role, purpose)


def turned(sines: Real, degrees: Real | float) -> Real:
    """The sines of angles from broadside, with `degrees` added."""
    turn = exact.cis(np.asarray(degrees) / 360)
    return sines * turn.real + np.sqrt(np.maximum(1 - sines * sines, 0)) * turn.imag
