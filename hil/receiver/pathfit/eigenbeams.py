"""Measurements of h h^H in each tone's own receive beams, and how far each can be trusted.

The beams are the eigenvectors of the covariance of all parts together. Under a strong jammer one
points at it and the others null it. Pooling matters: given the pooled covariance, the parts of a
jammer are exchangeable, so neither the beams nor the weights bias the fit towards it.

A Hermitian matrix is packed into a real one: sqrt(2) times the real parts above the diagonal and
sqrt(2) times the imaginary parts below, so that one variance formula serves every entry.
"""

import math
from dataclasses import dataclass

import numpy as np

from hil.phy.types import Complex, Real
from hil.receiver.compiled import compiled
from hil.receiver.pathfit.noise import noise_floor
from hil.receiver.pathfit.subspaces import Parts


@dataclass(frozen=True, eq=False)
class Eigenbeams:
    """Powers are in units of the noise."""

    #: Unitary [tone, eigenbeam, beam], the weakest eigenbeam first.
    rotation: Complex
    #: The parts' covariances, packed, [part, tone, eigenbeam, eigenbeam].
    covariance: Real
    #: The pooled eigenvalues, [tone, eigenbeam].
    level: Real
    parts: Parts
    #: The noise power, in the observation's units.
    unit: float
    #: The variance of the jammer's power in a subslot over that of a Gaussian jammer.
    roughness: float

    def weigh(self, model: Real, error: Real) -> tuple[Real, Real]:
        """The measured h h^H less `model`, and the inverse of its variance; all packed.

        Each entry is the slope of the parts' covariances against their gains, by weighted least
        squares. `error` [tone] is the variance that the model's own error adds to every entry.
        """
        residual, weight = np.empty_like(model), np.empty_like(model)
        parts = self.parts
        rough = np.where(parts.dimensions > 1, self.roughness, 1.0)
        statistics = np.stack([1 / parts.dimensions, parts.jitter, rough])
        scratch = np.empty((2, model.shape[1]))
        _weigh(
            self.covariance,
            self.level,
            parts.gain,
            statistics,
            model,
            error,
            residual,
            weight,
            scratch,
        )
        return residual, weight


def eigenbeams(parts: Parts, noise_power: float) -> Eigenbeams:
    share = parts.dimensions / parts.dimensions.sum()
    level, vectors = np.linalg.eigh(np.tensordot(share, parts.covariance, 1))
    unit = noise_floor(level, parts.dimensions.sum(), noise_power)
    rotation = np.ascontiguousarray(vectors.conj().swapaxes(1, 2))
    covariance = np.stack([rotate(rotation, part * (1 / unit)) for part in parts.covariance])
    return Eigenbeams(
        rotation, covariance, level / unit, parts, unit, _roughness(covariance, parts.dimensions)
    )


def rotate(rotation: Complex, matrices: Complex) -> Real:
    """U X U^H of Hermitian matrices [tone, beam, beam], packed."""
    packed = np.empty(rotation.shape)
    _rotate(rotation, np.ascontiguousarray(matrices), packed)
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


@compiled
def _rotate(rotation: Complex, matrices: Complex, packed: Real) -> None:
    tones, beams, _ = rotation.shape
    for tone in range(tones):
        for a in range(beams):
            for b in range(a, beams):
                entry = 0j
                for i in range(beams):
                    for j in range(beams):
                        entry += (
                            rotation[tone, a, i]
                            * matrices[tone, i, j]
                            * rotation[tone, b, j].conjugate()
                        )
                packed[tone, b, a] = math.sqrt(2) * entry.imag
                packed[tone, a, b] = entry.real * (math.sqrt(2) if b > a else 1.0)


@compiled
def _weigh(
    covariance: Real,
    level: Real,
    gain: Real,
    statistics: Real,
    model: Real,
    error: Real,
    residual: Real,
    weight: Real,
    scratch: Real,
) -> None:
    parts, tones, beams, _ = covariance.shape
    inverse, jitter, rough = statistics[0], statistics[1], statistics[2]
    signal, noise = scratch[0], scratch[1]
    for tone in range(tones):
        # Jammer plus noise in each eigenbeam: what the model leaves, where that shows best.
        for a in range(beams):
            s = signal[a] = model[tone, a, a]
            guess = max(covariance[0, tone, a, a], 1.0)
            total = weights = 0.0
            for k in range(parts):
                g = gain[k, tone]
                w = 1 / (
                    guess * (guess + 2 * g * s) * inverse[k]
                    + jitter[k] * s * s
                    + g * g * error[tone]
                )
                total += w * (covariance[k, tone, a, a] - g * s)
                weights += w
            noise[a] = max(total / weights, 0.5 * guess, 1.0)
        for a in range(beams):
            for b in range(beams):
                both, mixed = noise[a] * noise[b], signal[a] * noise[b] + signal[b] * noise[a]
                jammer = (noise[a] - 1) ** 2 if a == b else 0.0
                w0 = w1 = w2 = y0 = y1 = 0.0
                for k in range(parts):
                    g, y = gain[k, tone], covariance[k, tone, a, b]
                    variance = (both - (1 - rough[k]) * jammer + g * mixed) * inverse[k]
                    w = 1 / (variance + jitter[k] * signal[a] * signal[b])
                    w0, w1, w2 = w0 + w, w1 + w * g, w2 + w * g * g
                    y0, y1 = y0 + w * y, y1 + w * g * y
                information = w2 - w1 * w1 / w0
                slope = (y1 - y0 * w1 / w0) / information if information > 0 else 0.0
                residual[tone, a, b] = slope - model[tone, a, b]
                weight[tone, a, b] = information / (1 + information * error[tone])
