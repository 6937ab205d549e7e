"""Measurements of H = h h^H in each tone's own receive beams, and how far each can be trusted.

The subspaces' covariances R_k, of n_k dimensions, are pooled and diagonalised:

    sum_k n_k R_k / sum_k n_k = U^H diag(eigenvalues) U,    y_k = U R_k U^H / noise.

The rows of U are the eigenbeams. Under a strong jammer one points at it and the others null it.
Pooling matters: given the pooled covariance, a jammer's subspaces are exchangeable, so neither the
beams nor the weights bias the fit towards it.

A Hermitian matrix is packed into a real one: sqrt(2) times the real parts above the diagonal and
sqrt(2) times the imaginary parts below, so that one variance formula serves every entry.
"""

from dataclasses import dataclass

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
    #: The subspaces' covariances, packed, [subspace, tone, eigenbeam, eigenbeam].
    covariance: Real
    #: The pooled eigenvalues, [tone, eigenbeam].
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
        residual, weight = np.empty_like(model), np.empty_like(model)
        subspaces = self.subspaces
        fluctuation = np.where(subspaces.dimensions > 1, self.fluctuation, 1.0)
        statistics = np.stack([1 / subspaces.dimensions, subspaces.jitter, fluctuation])
        scratch = np.empty((2, model.shape[1]))
        kernels.regress(
            self.covariance,
            subspaces.gain,
            statistics,
            model,
            error,
            residual,
            weight,
            scratch,
        )
        return residual, weight


def eigenbeams(subspaces: Subspaces, noise_power: float) -> Eigenbeams:
    """`noise_power` is the measured one, which the eigenvalues may correct."""
    share = subspaces.dimensions / subspaces.dimensions.sum()
    level, vectors = np.linalg.eigh(np.tensordot(share, subspaces.covariance, 1))
    unit = noise_floor(level, subspaces.dimensions.sum(), noise_power)
    rotation = np.ascontiguousarray(vectors.conj().swapaxes(1, 2))
    covariance = np.stack([rotate(rotation, each * (1 / unit)) for each in subspaces.covariance])
    return Eigenbeams(
        rotation,
        covariance,
        level / unit,
        subspaces,
        unit,
        _jammer_fluctuation(covariance, subspaces.dimensions),
    )


def rotate(rotation: Complex, matrices: Complex) -> Real:
    """U X U^H of Hermitian matrices [tone, beam, beam], packed."""
    packed = np.empty(rotation.shape)
    kernels.rotate(rotation, np.ascontiguousarray(matrices), packed)
    return packed


def _jammer_fluctuation(covariance: Real, dimensions: Real) -> float:
    """How much the jammer's power varies between the subspaces: 1 for a Gaussian jammer.

    In the strongest eigenbeam, the relative change 2 (P_0 - P_1) / (P_0 + P_1) has the variance
    1 / n_0 + 1 / n_1 if the jammer is Gaussian. A constant modulus leaves about 1 / n of that.
    """
    first, second = covariance[:2, :, -1, -1]
    jammed = first > max(_JAMMED_LEVEL, np.quantile(first, _JAMMED_QUANTILE))
    if jammed.sum() < _MIN_JAMMED_TONES or dimensions[:2].min() < 2:
        return 1.0
    change = 2 * (first - second)[jammed] / (first + second)[jammed]
    gaussian = _MEDIAN_CHI_SQUARE * (1 / dimensions[:2]).sum()
    return float(np.clip(np.median(change**2) / gaussian, 1 / dimensions[:2].min(), 1))
