"""The base station's gain on each tone, measured so that a jammer's known symbols cancel.

Multiplied by conj(t), the known symbols are the mean m of a subslot, and all else is its
covariance C across the receive beams. The base station turns them down at the split, so

    z = (m_0 - m_1) / k,    cov(z) = (C_0 / S0 + C_1 / S1) / k^2,    k = 1 - sqrt(1 - gamma_B),

measures its gain h, while a jammer's steady copy drops out. On one tone a jammer has one direction
across the beams, which cov(z) holds and its inverse nulls. With gamma_B = 0, z is the slot's mean.

A jammer can imitate that step, but not keyed symbols r. With those, z is the second subslot's mean
of y conj(r) / sqrt(gamma_B).
"""

import math
from dataclasses import dataclass

import numpy as np

from hil.phy.plan import Plan
from hil.phy.types import Complex
from hil.receiver.observation import Observation

#: This share of the noise is added to C, so that a few symbols give no false deep null. Tuned.
LOADING = 0.3
#: The noise is taken to be at least this share of the mean power, so that C can be inverted.
_DYNAMIC_RANGE = 1e-9


@dataclass(frozen=True, eq=False)
class DespreadTones:
    """Powers are in units of the noise on one symbol."""

    #: z [slot, stream, tone, beam], and its covariance [slot, stream, tone, beam, beam].
    gain: Complex
    covariance: Complex
    #: u [slot, stream, antenna] and v [slot, beam, antenna].
    sent: Complex
    heard: Complex


def despread(
    plan: Plan, observation: Observation, secret: Complex | None, slots: slice
) -> DespreadTones:
    plan, values = plan.part(slots), np.moveaxis(observation.values[slots], 1, 3)
    mean_power = float(np.vdot(values, values).real) / values.size
    noise = max(observation.noise_power, _DYNAMIC_RANGE * mean_power) or 1.0
    derotated = values * (plan.known_symbols.conj()[..., None, :] / math.sqrt(noise))
    if not plan.gamma_b:
        gain, covariance = _mean(derotated)
    elif secret is not None:
        code = secret[slots].conj()[..., None, :] / math.sqrt(noise * plan.gamma_b)
        gain, covariance = _mean((values * code)[..., plan.frame.s0 :])
    else:
        (m0, c0), (m1, c1) = map(_mean, np.split(derotated, [plan.frame.s0], axis=-1))
        k = max(1 - math.sqrt(1 - plan.gamma_b), _DYNAMIC_RANGE)
        gain, covariance = (m0 - m1) / k, (c0 + c1) / k**2
    return DespreadTones(gain, covariance, plan.tx_weights, plan.rx_beams)


def _mean(symbols: Complex) -> tuple[Complex, Complex]:
    """Of [..., beam, symbol]: the mean, and its covariance."""
    beams, count = symbols.shape[-2:]
    mean = symbols.mean(axis=-1)
    rest = symbols - mean[..., None]
    scatter = np.vecdot(rest[..., None, :, :], rest[..., None, :]) / (count - 1)
    return mean, (scatter + LOADING * np.eye(beams)) / count
