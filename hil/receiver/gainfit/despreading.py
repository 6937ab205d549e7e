"""Three measurements of the base station's complex gain h, each from a despreading.

With the subslots' means m_0 and m_1, k = sqrt(1 - gamma_B), and a jammer's copy c of the known
symbols:

    measurement           value                  what biases it
    the known symbols     m_0 = h + c            any copy
    the step              (m_0 - m_1) / (1 - k)  a copy that changes at the split
    the secret symbols    see `keyed_subspaces`  only a relay

The first is the most precise. So it is used, with the third if there is a key, unless what the base
station cannot cause shows a copy: m_0 less the third, or without a key (m_1 - k m_0) / (1 - k).
"""

import math
from dataclasses import dataclass

import numpy as np

from hil.phy.plan import Plan
from hil.phy.types import Complex, Real
from hil.receiver.pathfit.subspaces import Subslot, Subspaces, despread_secret

#: A length of zero, which a short subslot's secret symbols can have, counts as this.
_LEAST_LENGTH = 1e-6
#: Fewer dimensions measure a covariance too poorly to null a jammer. Tuned.
_FEWEST_DIMENSIONS = 3


@dataclass(frozen=True, eq=False)
class Despread:
    """An estimate whose error has the covariance C / length."""

    #: [tone, beam].
    gain: Complex
    #: C of jammer and noise [tone, beam, beam], and from how many dimensions it was measured.
    covariance: Complex
    dimensions: float
    #: [tone].
    length: Real

    @property
    def error(self) -> Complex:
        return self.covariance / self.length[:, None, None]


def by_known_symbols(first: Subslot, second: Subslot) -> Despread:
    """If the first subslot is too short to measure C, the second helps.

    C then holds the base station too, which costs precision but causes no bias.
    """
    parts = [first, second] if first.dimensions < _FEWEST_DIMENSIONS else [first]
    dimensions = sum(it.dimensions for it in parts)
    covariance = np.sum([it.covariance * it.dimensions for it in parts], axis=0) / dimensions
    length = np.full(len(first.known), first.dimensions + 1.0)
    return Despread(first.known, covariance, dimensions, length)


def by_step(gamma: float, first: Subslot, second: Subslot) -> Despread:
    """The mean of the base station's random symbols is a further error, which the fit learns."""
    drop = 1 - math.sqrt(1 - gamma)
    length = drop**2 / (1 / (first.dimensions + 1) + 1 / (second.dimensions + 1))
    gain = (first.known - second.known) / drop
    return Despread(gain, first.covariance, first.dimensions, np.full(len(gain), length))


def by_secret_symbols(plan: Plan, second: Subslot, secret: Complex, keyed: Subspaces) -> Despread:
    _, along, _ = despread_secret(plan, second, secret)
    length = np.maximum(keyed.gain[1], _LEAST_LENGTH)
    gain = along[..., 0] / np.sqrt(length)[:, None]
    return Despread(gain, keyed.covariance[0], keyed.dimensions[0], length)


def combined(one: Despread, other: Despread) -> Despread:
    """Their mean, weighted by the inverse of their errors. A jammer may be louder in either."""
    levels = np.array([np.einsum("taa->", it.covariance).real for it in (one, other)]) + 1e-300
    weights = np.array([one.length, other.length]) * (levels.min() / levels)[:, None]
    length = weights.sum(axis=0)
    a, b = (weights / length)[..., None]
    covariance = (a * a)[..., None] * one.error + (b * b)[..., None] * other.error
    # Satterthwaite's degrees of freedom of a weighted sum.
    dimensions = 1 / (a.mean() ** 2 / one.dimensions + b.mean() ** 2 / other.dimensions)
    gain = a * one.gain + b * other.gain
    return Despread(gain, covariance * length[:, None, None], dimensions, length)


@dataclass(frozen=True, eq=False)
class Copy:
    """A measurement of c [tone, beam], and the covariance of its error."""

    gain: Complex
    error: Complex


def copy_by_step(gamma: float, first: Subslot, second: Subslot) -> Copy:
    kept = math.sqrt(1 - gamma)
    before, after = (it.covariance / (it.dimensions + 1) for it in (first, second))
    gain = np.asarray((second.known - kept * first.known) / (1 - kept), complex)
    return Copy(gain, (after + kept**2 * before) / (1 - kept) ** 2)


def copy_by_key(known: Despread, secret: Despread) -> Copy:
    return Copy(known.gain - secret.gain, known.error + secret.error)
