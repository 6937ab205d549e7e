"""Measurements of h h^H in each tone's own receive beams, and how far each can be trusted.

The beams are the eigenvectors of the covariance of all subspaces pooled. Under a strong jammer one
points at it and the others null it. Pooling matters: given the pooled covariance, the subspaces of
a jammer are exchangeable, so neither the beams nor the weights bias the fit towards it.

A Hermitian matrix is packed into a real one: sqrt(2) times the real parts above the diagonal and
sqrt(2) times the imaginary parts below, so that one variance formula serves every entry.
"""

from dataclasses import dataclass

import numpy as np

from hil.phy.types import Complex, Real
from hil.receiver.pathfit import kernels
from hil.receiver.pathfit.noise import noise_floor
from hil.receiver.pathfit.subspaces import Subspaces


@dataclass(frozen=True, eq=False)
class Eigenbeams:
    """Powers are in units of the noise."""

    #: Unitary [tone, eigenbeam, beam], the weakest eigenbeam first.
    rotation: Complex
    #: The subspaces' covariances, packed, [part, tone, eigenbeam, eigenbeam].
    covariance: Real
    #: The pooled eigenvalues, [tone, eigenbeam].
    level: Real
    subspaces: Subspaces
    #: The noise power, in the observation's units.
    unit: float
    #: The variance of the jammer's power in a subslot over that of a Gaussian jammer.
    roughness: float

    def residual(self, model: Real, error: Real) -> tuple[Real, Real]:
        """The measured h h^H less `model`, and the inverse of its variance; all packed.

        Each entry is the slope of the subspaces' covariances against their gains, by weighted least
        squares. `error` [tone] is the variance that the model's own error adds to every entry.
        """
        residual, weight = np.empty_like(model), np.empty_like(model)
        subspaces = self.subspaces
        rough = np.where(subspaces.dimensions > 1, self.roughness, 1.0)
        statistics = np.stack([1 / subspaces.dimensions, subspaces.jitter, rough])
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
    share = subspaces.dimensions / subspaces.dimensions.sum()
    level, vectors = np.linalg.eigh(np.tensordot(share, subspaces.covariance, 1))
    unit = noise_floor(level, subspaces.dimensions.sum(), noise_power)
    rotation = np.ascontiguousarray(vectors.conj().swapaxes(1, 2))
    covariance = np.stack([rotate(rotation, part * (1 / unit)) for part in subspaces.covariance])
    return Eigenbeams(
        rotation,
        covariance,
        level / unit,
        subspaces,
        unit,
        _roughness(covariance, subspaces.dimensions),
    )


def rotate(rotation: Complex, matrices: Complex) -> Real:
    """U X U^H of Hermitian matrices [tone, beam, beam], packed."""
    packed = np.empty(rotation.shape)
    kernels.rotate(rotation, np.ascontiguousarray(matrices), packed)
    return packed


def _roughness(covariance: Real, dimensions: Real) -> float:
    """A jammer of constant modulus has almost the same power in both subslots."""
    first, second = covariance[:2, :, -1, -1]
    jammed = first > max(10, np.quantile(first, 0.8))
    if jammed.sum() < 20 or dimensions[:2].min() < 2:
        return 1.0
    change = 2 * (first - second)[jammed] / (first + second)[jammed]
    gaussian = 0.455 * (1 / dimensions[:2]).sum()  # The median of chi-square(1) is 0.455.
    return float(np.clip(np.median(change**2) / gaussian, 1 / dimensions[:2].min(), 1))
