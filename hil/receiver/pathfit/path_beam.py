"""Listen to one fitted path alone: on the tones where it stands out, through a beam of its own.

For the path's response c and the covariance R of all that is heard, the beam is Capon's,

    w = (R + (noise + LOADING P) I)^-1 c,

with the path's power P on that tone. The loading keeps w from nulling the path itself where c is a
little wrong. Only ratios of what w hears are used, so its scale does not matter.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hil.phy.types import Complex, Real, Whole
from hil.receiver.pathfit.subspaces import Subslot

#: How many tones are used at most, and the least share of the best one's prominence that a tone
#: needs. Both tuned, as is the loading.
_TONES, _LEAST_PROMINENCE = 36, 0.1
LOADING = 0.05
#: The standard error of a normal sample's median is this many median deviations over sqrt(n).
_MEDIAN_ERROR = 1.86


class FittedPaths(Protocol):
    """What the checks need of a fit. Powers are in the observation's units."""

    noise_power: float

    def alone(self, path: int) -> tuple[Real, Complex]:
        """A path's power P [tone], and its response c [tone, beam]."""


@dataclass(frozen=True, eq=False)
class PathBeam:
    tones: Whole
    #: w [tone, beam] on those tones, of unit norm.
    weights: Complex

    def amplitude(self, vectors: Complex) -> Complex:
        """w^H y of `vectors` [every tone, beam]."""
        return np.vecdot(self.weights, vectors[self.tones])

    def power(self, covariance: Complex) -> Real:
        """w^H C w of `covariance` [every tone, beam, beam]."""
        weights = self.weights
        return np.einsum("ta,tab,tb->t", weights.conj(), covariance[self.tones], weights).real


def path_beam(fit: FittedPaths, path: int, heard: Complex) -> PathBeam:
    """`heard` is R [tone, beam, beam], in the observation's units."""
    noise, (own, response) = fit.noise_power, fit.alone(path)
    rest = np.maximum(np.einsum("taa->t", heard).real, own) + noise
    prominence = own * own / rest
    tones = np.argsort(-prominence, kind="stable")[:_TONES]
    tones = tones[prominence[tones] >= _LEAST_PROMINENCE * prominence[tones[0]]]
    loading = (noise + LOADING * own[tones])[:, None, None] * np.eye(heard.shape[1])
    weights = np.linalg.solve(heard[tones] + loading, response[tones, :, None])[..., 0]
    return PathBeam(tones, weights / (np.linalg.norm(weights, axis=1, keepdims=True) + 1e-300))


def loudest_beam(first: Subslot) -> PathBeam:
    """Without a fit: matched to the known symbols, on the tones where those are loudest."""
    size = np.linalg.norm(first.known, axis=1)
    tones = np.argsort(-size, kind="stable")[:_TONES]
    return PathBeam(tones, first.known[tones] / (size[tones, None] + 1e-300))


def median_and_error(values: Real) -> tuple[float, float]:
    """Fewer than six values show too little of their scatter, and get an infinite error."""
    median = float(np.median(values))
    if len(values) < 6:
        return median, np.inf
    return median, _MEDIAN_ERROR * float(np.median(np.abs(values - median))) / (
        len(values) - 4
    ) ** 0.5
