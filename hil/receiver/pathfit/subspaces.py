"""Split each tone's symbols into orthogonal subspaces that hear the base station differently.

With known symbols t and random ones r, both of unit modulus, the base station sends

    x = t                                        in the first subslot, of S0 symbols,
    x = sqrt(1 - gamma_B) t + sqrt(gamma_B) r    in the second, of S1.

A jammer that cannot tell the subspaces apart gives each the same covariance C across the receive
beams, noise included. One dimension of subspace k then has the covariance C + gain_k h h^H.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.phy.plan import Plan
from hil.phy.types import Complex, Real
from hil.receiver.gridfit.projection import contiguous
from hil.receiver.observation import Observation
from hil.receiver.pathfit.kernels import scatter


@dataclass(frozen=True, eq=False)
class Subspaces:
    """Subspace 0 holds no base station."""

    #: Sample covariance of one dimension, [subspace, tone, beam, beam].
    covariance: Complex
    #: [subspace]: how many of the slot's symbol dimensions it has.
    dimensions: Real
    #: [subspace, tone]: the base station's mean symbol power in one dimension.
    gain: Real
    #: [subspace]: the variance of that power from slot to slot, which the random symbols cause.
    jitter: Real

    @cached_property
    def pooled(self) -> Complex:
        """The covariance of one dimension, over all subspaces: [tone, beam, beam]."""
        return np.tensordot(self.dimensions / self.dimensions.sum(), self.covariance, 1)


@dataclass(frozen=True, eq=False)
class Subslot:
    """One subslot, taken apart along the known symbols."""

    #: The gain of the known symbols, [tone, beam].
    known: Complex
    #: What the projection leaves, turned by the known symbols' phase, [tone, beam, symbol].
    rest: Complex
    slots: int

    @property
    def dimensions(self) -> int:
        return self.rest.shape[-1] - 1

    @cached_property
    def covariance(self) -> Complex:
        """Of one dimension of the rest, [tone, beam, beam]."""
        return scatter(self.rest) * (1 / self.dimensions)

    @property
    def power(self) -> Real:
        """[tone, beam]."""
        return np.einsum("taa->ta", self.covariance).real


def subslots(plan: Plan, observation: Observation) -> tuple[Subslot, Subslot]:
    """Multiply by conj(t), which makes the known symbols a constant: the mean of a subslot."""
    values, known = contiguous(plan, observation)
    turned = np.multiply(np.moveaxis(values, 1, 3), known.conj()[..., None, :], order="C")
    turned = turned.reshape(-1, *turned.shape[3:])

    def subslot(symbols: Complex) -> Subslot:
        mean = np.einsum("tbs->tb", symbols) * (1 / symbols.shape[-1])
        return Subslot(mean, symbols - mean[..., None], len(values))

    return subslot(turned[..., : plan.frame.s0]), subslot(turned[..., plan.frame.s0 :])


def public_subspaces(plan: Plan, first: Subslot, second: Subslot) -> Subspaces:
    """The two projected subslots, and the step in the known symbols' gain between them.

    The base station turns its known symbols down by sqrt(1 - gamma_B) at the split. A jammer's
    copy of them runs on unchanged and cancels in the step, which is a despread measurement of h.

    With m_0 and m_1 the subslots' means, L = S0 S1 / (S0 + S1) gives the step unit norm:

        subspace                  dimensions  gain
        first, less its mean      S0 - 1      0
        second, less its mean     S1 - 1      gamma_B
        sqrt(L) (m_0 - m_1)       1           L (1 - sqrt(1 - gamma_B))^2 + gamma_B L / S1

    The step's last term is the mean of r, which is nearly Gaussian. It causes both jitters.
    """
    s0, s1, gamma = first.dimensions + 1, second.dimensions + 1, plan.gamma_b
    length = s0 * s1 / (s0 + s1)
    step = (first.known - second.known)[..., None] * math.sqrt(length)
    steady, random = length * (1 - math.sqrt(1 - gamma)) ** 2, gamma * length / s1
    return Subspaces(
        covariance=np.stack([first.covariance, second.covariance, scatter(step)]),
        dimensions=np.array([s0 - 1.0, s1 - 1.0, 1.0]),
        gain=np.repeat([[0.0], [gamma], [steady + random]], len(step), axis=1),
        jitter=np.array([0.0, gamma**2 / (s1 * (s1 - 1)), random * (2 * steady + random)]),
    )


def known_subspaces(plan: Plan, first: Subslot, public: Subspaces) -> Subspaces:
    """`public`, with the first known symbols for the step: more sensitive, but easy to imitate."""
    s0 = plan.frame.s0
    covariance, gain, jitter = public.covariance.copy(), public.gain.copy(), public.jitter.copy()
    covariance[2], gain[2], jitter[2] = scatter(first.known[..., None]) * s0, s0, 0
    return Subspaces(covariance, public.dimensions, gain, jitter)


def first_subspaces(first: Subslot) -> Subspaces:
    """The first subslot alone, across the known symbols and along them.

    Random jamming has the same power along t as in each direction orthogonal to t, whatever it does
    after the split. A jammer's copy of t passes for the base station: see `detect.agreement`.
    """
    s0 = first.dimensions + 1
    return Subspaces(
        covariance=np.stack([first.covariance, scatter(first.known[..., None]) * s0]),
        dimensions=np.array([s0 - 1.0, 1.0]),
        gain=np.repeat([[0.0], [s0]], len(first.known), axis=1),
        jitter=np.zeros(2),
    )


def keyed_subspaces(plan: Plan, second: Subslot, secret: Complex) -> Subspaces:
    """The second subslot along the `secret` symbols [slot, stream, tone, symbol], and across.

    The code is r conj(t) less its mean. All of the base station's random power lies along it, with
    the gain gamma_B abs(code)^2, and none in the other S1 - 2 dimensions. Whatever a jammer does
    without the key, it is as likely to lie along the code as in any of those.
    """
    others = second.dimensions - 1
    code, along, energy = despread_secret(plan, second, secret)
    return Subspaces(
        covariance=np.stack([scatter(second.rest - along * code) / others, scatter(along)]),
        dimensions=np.array([others, 1.0]),
        gain=np.outer([0, plan.gamma_b], energy),
        jitter=np.zeros(2),
    )


def despread_secret(plan: Plan, second: Subslot, secret: Complex) -> tuple[Complex, Complex, Real]:
    """The code of unit norm, the second subslot's part along it, and the energy that it had.

    They are [tone, 1, symbol], [tone, beam, 1] and [tone, 1, 1].
    """
    s0 = plan.frame.s0
    code = (secret * plan.known_symbols.conj())[..., s0:].reshape(len(second.rest), 1, -1)
    code = code - code.mean(axis=-1, keepdims=True)
    energy = np.vecdot(code, code).real[..., None]
    # In a short subslot the secret symbols can happen to be the known ones, which leaves nothing.
    code *= np.where(energy > 1e-9, 1 / np.sqrt(np.maximum(energy, 1e-9)), 0)
    return code, np.vecdot(code, second.rest)[..., None], energy
