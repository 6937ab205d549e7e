"""The tests for a jammer that narrow beams let through in only a slot or two.

The tests in `jammer` need several slots, because a fault of the base station can fill any one.
Here one slot is enough, so each test first rules such faults out. With its symbols x and gain h,
the base station gives on every tone of a slot

    y[tone, symbol] = h[tone] x[tone, symbol] e[symbol],

where e is phase noise, a frequency offset or a moving gain. It is common to the tones, so it can be
fitted and removed, however large it is. A jammer's symbols differ from tone to tone, and remain.
Powers are means over the whole sweep, in the observation's units. The margins are tuned.
"""

import math

import numpy as np

from hil.phy import exact
from hil.phy.plan import Plan
from hil.phy.types import Complex, Real
from hil.receiver.detect.relay import Reference
from hil.receiver.pathfit.subspaces import Subslot

#: A slot is loud from this many times the noise. A weaker base station may have been mistimed.
_LOUD = 8.0
#: The share of the base station's power in a slot that clipping can spread over its tones.
_DISTORTION = 0.2
#: An impulse spoils the fitted h, which spreads up to this share of its power over other symbols.
_IMPULSE_SHARE = 0.25
#: A copy must have this many times the base station's known power, plus so many standard errors.
_COPY_MARGIN, _COPY_ERRORS = 2.0, 6.0
#: A slot's power has stepped if it rises by this factor at the split.
_RISE = 4.0
#: In fewer dimensions, over a stream's tones, the base station's random symbols can vanish.
_COPY_DIMENSIONS = 16


def loud_random(reference: Reference, rest: Real, noise: float, intact: np.ndarray) -> Real:
    """The power of foreign symbols in each slot, or 0 where it is not loud.

    `rest` [tone, beam] is what a projection leaves, and `intact` marks the slots that may count.
    """
    rest = rest.reshape(len(intact), reference.plan.frame.streams, -1, rest.shape[1])
    power = np.zeros(len(intact))
    for slot in np.flatnonzero(intact & (rest.mean(axis=2).max(axis=(1, 2)) > _LOUD * noise)):
        gain, left = _without_base_station(reference.values[slot], reference.symbols[slot])
        allowed = _LOUD * noise + _DISTORTION * exact.power(gain).mean(axis=(1, 2)).max()
        spread = _IMPULSE_SHARE * exact.power(left).mean(axis=(2, 3))
        if (_typical_power(left) > np.maximum(allowed, spread)).any():
            power[slot] = max(rest[slot].mean() - noise, 0)
    return power


def loud_copy(
    plan: Plan, first: Subslot, second: Subslot, noise: float, intact: np.ndarray
) -> Real:
    """The power of a copy in [slot, stream], or 0 where it is not loud.

    With k = sqrt(1 - gamma_B), the base station's means in the two subslots give m_1 conj(m_0) =
    k abs(h)^2, and it has the random power gamma_B abs(h)^2 in the second. A copy adds to the
    former alone.
    """
    frame, gamma = plan.frame, plan.gamma_b
    if gamma == 0 or second.dimensions * frame.tones < _COPY_DIMENSIONS:
        return np.zeros((len(intact), frame.streams))
    lasting, random, chance = (
        each.reshape(len(intact), frame.streams, frame.tones, -1).mean(axis=2)
        for each in (
            (second.known * first.known.conj()).real,
            np.maximum(second.power, noise),
            exact.power(first.known) * second.power / (2 * second.dimensions * frame.tones),
        )
    )
    allowed = _COPY_MARGIN * math.sqrt(1 - gamma) / gamma * random + _COPY_ERRORS * np.sqrt(chance)
    loud = (lasting > allowed + _LOUD * noise).any(axis=2) & intact[:, None]
    return (lasting.mean(axis=2) * loud).clip(0)


def loud_rise(plan: Plan, values: Complex, noise: float, intact: np.ndarray) -> Real:
    """The power that begins at the split in each slot, or 0 where it is not loud.

    The base station has the same mean power in both subslots.
    """
    parts = np.split(values, [plan.frame.s0], axis=-1)
    before, after = (np.vecdot(x, x).real.mean(axis=-1) / x.shape[-1] for x in parts)
    allowed = _LOUD * noise + _RISE * before.max(axis=1, keepdims=True)
    power = np.zeros(len(intact))
    for slot in np.flatnonzero(intact & (after > allowed).any(axis=(1, 2))):
        if (_typical_power(parts[1][slot]) > allowed[slot]).any():
            power[slot] = max((after[slot] - before[slot]).mean(), 0)
    return power


def _typical_power(values: Complex) -> Real:
    """Of [beam, stream, tone, symbol], as [beam, stream]. The median ignores an impulse."""
    return np.quantile(exact.power(values).mean(axis=2), 0.5, axis=-1, method="lower")


def _without_base_station(values: Complex, symbols: Complex) -> tuple[Complex, Complex]:
    """h [beam, stream, tone], and y - h x e [beam, stream, tone, symbol], by least squares."""
    gain = np.vecdot(symbols, values) / (np.vecdot(symbols, symbols).real + 1e-300)
    model = gain[..., None] * symbols
    common = (model.conj() * values).sum(axis=(0, 1, 2))
    common /= exact.power(model).sum(axis=(0, 1, 2)) + 1e-300
    return gain, values - model * common
