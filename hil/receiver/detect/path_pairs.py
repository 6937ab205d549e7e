"""The phase between two chains, from a transmitter that does not steer.

Such a transmitter lights its paths alike in every slot, so their interference can be fitted too.
With g = (1, exp(j phi)) and the gains C_q = [c_1, c_2] of two directions in slot q, the chains'
covariance is

    R_q = diag(g) C_q S C_q^H diag(g)^H.

The Hermitian S has four real numbers, which least squares gives for every pair of directions and
every phi. The matrix of its normal equations does not depend on phi.
"""

import numpy as np

from hil.phy import exact
from hil.phy.plan import Plan
from hil.phy.types import Complex, Real
from hil.receiver.pathfit.axis import ArrayAxis

#: The values of phi. With this many directions in a cell, the search leaves under 1 % unexplained.
PHASES = np.radians(np.arange(-180, 180, 15))
_POINTS = 8
#: The pairs grow with the square of the antennas.
MOST_ANTENNAS = 16
#: A slot's error is taken to be its power plus this share of the mean power.
_ERROR_FLOOR = 0.3


def unexplained(plan: Plan, covariance: Complex) -> Real:
    """The share of `covariance` [slot, chain, chain] that the best pair leaves, at each phase."""
    power = np.abs(np.einsum("qaa->q", covariance))
    weight = (1 / (power + _ERROR_FLOOR * power.mean()))[:, None, None]
    axis = ArrayAxis(plan.rx_weights, plan.rx_array, plan.rx_patterns)
    c = plan.rx_weights.conj() @ axis.response(plan.rx_array.points(_POINTS))
    c, r = c * np.sqrt(weight), covariance * weight
    i, j = np.triu_indices(c.shape[2], 1)
    # The sum over q of C_q^H diag(g)^H R_q diag(g) C_q has parts in 1, cos(phi) and sin(phi).
    cross = _inner(c[:, 0], r[:, 0, 1, None] * c[:, 1])
    own = _inner(c, np.einsum("qaa->qa", r)[..., None] * c)
    m = np.stack([own, cross + cross.conj().T, 1j * (cross - cross.conj().T)], axis=-1)
    right = np.stack([m[i, i].real, m[j, j].real, 2 * m[i, j].real, 2 * m[i, j].imag], axis=1)
    form = right.swapaxes(1, 2) @ np.linalg.solve(_normal_matrix(c, i, j), right)
    parts = np.stack([np.ones(len(PHASES)), np.cos(PHASES), np.sin(PHASES)])
    explained = form.reshape(-1, 9) @ (parts[:, None] * parts).reshape(9, -1)
    return 1 - explained.max(axis=0) / np.vdot(r, r).real


def _normal_matrix(c: Complex, i: np.ndarray, j: np.ndarray) -> Real:
    """[pair, 4, 4] for S_11, S_22 and the two parts of S_12. With k = c_i^H c_j in each slot, it
    holds sums of the products of abs(c_i)^2, abs(c_j)^2 and k."""
    size, outer = exact.power(c).sum(axis=1), c[:, :, None] * c[:, None]
    scatter = c[:, :, None] * c[:, None].conj()
    sizes, sized = size.T @ size, _inner(size[:, None] * c, c)
    a, b = 2 * sized[i, j], 2 * sized[j, i].conj()
    square, overlap = 2 * _inner(outer, outer)[i, j], _inner(scatter, scatter)[i, j].real
    matrix = np.array(
        [
            [sizes[i, i], overlap, a.real, a.imag],
            [overlap, sizes[j, j], b.real, b.imag],
            [a.real, b.real, 2 * sizes[i, j] + square.real, square.imag],
            [a.imag, b.imag, square.imag, 2 * sizes[i, j] - square.real],
        ]
    ).transpose(2, 0, 1)
    # Two directions that the beams hear alike must leave it invertible.
    return matrix + 1e-6 * sizes.mean() * np.eye(4)


def _inner(x: Complex, y: Complex) -> Complex:
    """The sum of conj(x[..., i]) y[..., j] over all other axes."""
    return x.reshape(-1, x.shape[-1]).conj().T @ y.reshape(-1, y.shape[-1])
