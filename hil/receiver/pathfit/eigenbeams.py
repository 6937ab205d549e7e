"""Measurements of H = h h^H in each tone's own receive beams, and how far each can be trusted.

The subspaces' covariances R_k, of n_k dimensions, are pooled and diagonalised:

    sum_k n_k R_k / sum_k n_k = U^H diag(eigenvalues) U,    y_k = U R_k U^H / noise.

The rows of U are the eigenbeams. Under a strong jammer one points at it and the others null it.
Eigenbeams of one subspace alone would null its own sample of the jammer better than the others',
and the difference would look like a base station. Pooling treats all subspaces alike.

A Hermitian matrix is packed into a real one: sqrt(2) times the real parts above the diagonal and
sqrt(2) times the imaginary parts below, so that one variance formula serves every entry. A packed
array is [eigenbeam, eigenbeam, tone].
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.phy.types import Complex, Real
from hil.receiver.pathfit import kernels
from hil.receiver.pathfit.noise import noise_floor
from hil.receiver.pathfit.subspaces import Subspaces

#: The jammer's fluctuation is measured on the loudest fifth of the tones, where they are this many
#: times the noise, and only if there are enough of them for a median. All tuned.
_JAMMED_QUANTILE, _JAMMED_LEVEL, _MIN_JAMMED_TONES = 0.8, 10, 20
#: The median of the square of a standard normal variable.
_MEDIAN_CHI_SQUARE = 0.455


@dataclass(frozen=True, eq=False)
class Eigenbeams:
    """Powers are in units of the noise."""

    #: Unitary [tone, eigenbeam, beam], the weakest eigenbeam first.
    rotation: Complex
    #: The subspaces' covariances, [subspace, packed].
    covariance: Real
    #: The pooled eigenvalues, [eigenbeam, tone].
    eigenvalues: Real
    subspaces: Subspaces
    #: The noise power, in the observation's units.
    noise_power: float
    #: The variance of the jammer's power in a subslot over that of a Gaussian jammer.
    fluctuation: float

    def residual(self, model: Real, error: Real) -> tuple[Real, Real]:
        """The measured h h^H less `model`, and the inverse of its variance; all packed.

        Each entry is the slope of the subspaces' covariances against their gains, by weighted least
        squares: see `kernels.regress`.
        `error` [tone] is the variance that the model's own error adds to every entry.
        """
        return kernels.regress(self.covariance, self.subspaces.gain, self._statistics, model, error)

    @cached_property
    def _statistics(self) -> Real:
        dimensions = self.subspaces.dimensions
        fluctuation = np.where(dimensions > 1, self.fluctuation, 1.0)
        return np.array([1 / dimensions, self.subspaces.jitter, fluctuation])


def eigenbeams(subspaces: Subspaces, noise_power: float) -> Eigenbeams:
    """`noise_power` is the measured one, which the eigenvalues may correct."""
    level, vectors = eigh(subspaces.pooled)
    unit = noise_floor(level, subspaces.dimensions.sum(), noise_power)
    rotation = np.ascontiguousarray(vectors.conj().swapaxes(1, 2))
    covariance = np.array([kernels.rotate(rotation, each) for each in subspaces.covariance]) / unit
    return Eigenbeams(
        rotation,
        covariance,
        level.T / unit,
        subspaces,
        unit,
        _jammer_fluctuation(covariance, subspaces.dimensions),
    )


def eigh(matrices: Complex) -> tuple[Real, Complex]:
    """`numpy.linalg.eigh` of [tone, beam, beam]. For two beams, a closed form is far faster."""
    if matrices.shape[1] != 2:
        return np.linalg.eigh(matrices)
    first, second, cross = matrices[:, 0, 0].real, matrices[:, 1, 1].real, matrices[:, 1, 0]
    mean, half, size = (first + second) / 2, (first - second) / 2, np.abs(cross)
    radius, angle = np.hypot(half, size), np.arctan2(size, half) / 2
    cos, sin, phase = np.cos(angle), np.sin(angle), np.where(size > 0, np.sign(cross), 1)
    vectors = np.array([[-sin, cos], [cos * phase, sin * phase]])
    return np.array([mean - radius, mean + radius]).T, vectors.transpose(2, 0, 1)


def trace(packed: Real) -> Real:
    """[..., tone]."""
    return packed.trace(axis1=-3, axis2=-2)


def diagonal(packed: Real) -> Real:
    """[..., eigenbeam, tone]."""
    return np.einsum("...aat->...at", packed)


def _jammer_fluctuation(covariance: Real, dimensions: Real) -> float:
    """How much the jammer's power varies between the subspaces: 1 for a Gaussian jammer.

    In the strongest eigenbeam, the relative change 2 (P_0 - P_1) / (P_0 + P_1) has the variance
    1 / n_0 + 1 / n_1 if the jammer is Gaussian. A constant modulus leaves about 1 / n of that.
    """
    first, second = covariance[:2, -1, -1]
    jammed = first > max(_JAMMED_LEVEL, np.quantile(first, _JAMMED_QUANTILE))
    if jammed.sum() < _MIN_JAMMED_TONES or dimensions[:2].min() < 2:
        return 1.0
    change = 2 * (first - second)[jammed] / (first + second)[jammed]
    gaussian = _MEDIAN_CHI_SQUARE * (1 / dimensions[:2]).sum()
    return float(np.clip(np.median(change**2) / gaussian, 1 / dimensions[:2].min(), 1))
