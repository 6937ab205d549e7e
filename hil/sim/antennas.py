"""Antennas as they are built: each has a pattern of its own, and couples to its neighbours.

Towards a path at the sine s of its angle, an array's response is

    C diag(1 + ripple e(s)) a(s),    e_k(s) = sum_m c_km exp(j pi m s) / sqrt(M),

where a is the ideal steering vector, c are M unit Gaussians for each element, and C has ones on its
diagonal and the coupling, at one random phase, beside it. No calibration at one angle removes
either, but measured patterns describe both. The truth includes both.

On a plane, e_k sums exp(j pi (m s_y + n s_z)) over two orders, and C couples each antenna to its
neighbours in its row and in its column.
"""

import math

import numpy as np

from hil.config.roles import Role
from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.draws import Draws
from hil.phy.setup import Setup
from hil.phy.types import Complex, Directions, Real

#: The orders m. Two make a pattern rise and fall twice from one endfire to the other.
_HARMONICS = np.arange(-2, 3)


def response(setup: Setup, role: Role, sines: Directions) -> Complex:
    """[path, antenna] of one array."""
    array, impairments = Geometry.of(setup.stations[role]), setup.bench.impairments
    vectors = array.towards(sines)
    if impairments.element_ripple:
        across, up = np.meshgrid(_HARMONICS, _HARMONICS if array.planar else 0)
        weights = _draws(setup, role, "patterns").gaussian(across.size, array.antennas)
        turns = (np.outer(sines.real, across) + np.outer(sines.imag, up)) / 2
        ripple = exact.matmul(exact.cis(turns), weights)
        size = impairments.element_ripple / math.sqrt(across.size)
        vectors = exact.multiply(vectors, 1 + ripple * size)
    if impairments.coupling_db is not None:
        phase = exact.cis(_draws(setup, role, "coupling").uniform(1))
        padded = np.pad(vectors.reshape(-1, *array.shape), [(0, 0), (1, 1), (1, 1)])
        in_row, in_column = padded[:, 1:-1], padded[..., 1:-1]
        beside = in_row[..., :-2] + in_row[..., 2:] + in_column[:, :-2] + in_column[:, 2:]
        coupling = phase * exact.amplitude(impairments.coupling_db)
        vectors = vectors + exact.multiply(beside.reshape(vectors.shape), coupling)
    return vectors


def _draws(setup: Setup, role: Role, purpose: str) -> Draws:
    """With a `board_seed`, the antennas stay the same between sweeps, and can be calibrated."""
    boards = setup.bench.board_seed
    if boards is None or setup.stations[role].wiring == "full":
        return setup.draws(role, purpose)
    return Draws(boards, role, purpose)


def turned(sines: Directions, degrees: Real | float) -> Directions:
    """The sines of directions in front of the array, with `degrees` added to their azimuths."""
    turn = exact.cis(np.asarray(degrees) / 360)
    ahead = np.sqrt(np.maximum(1 - exact.power(sines), 0))
    across = sines.real * turn.real + ahead * turn.imag
    return exact.join(across, sines.imag) if np.iscomplexobj(sines) else across
