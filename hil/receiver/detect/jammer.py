"""The tests for a jammer's power. `jamming` puts them together.

Each test compares a power that the base station cannot cause with what noise and the base
station's leakage allow, which is noise + LEAKAGE times the base station's power:

    random symbols    what the first subslot holds besides the known symbols
    a copy            known symbols that do not step down by sqrt(1 - gamma_B) at the split
    an imitation      a second direction in the second subslot, or power across the secret symbols

A slot-aware jammer that copies gamma_B shows in the last alone, so one receive chain cannot detect
it without the key. The noise is that of `noise_check`.
Powers are in the observation's units. The margins are tuned.
"""

import math

import numpy as np

from hil.phy import exact
from hil.phy.types import Real
from hil.receiver.detect.power_step import excess_power
from hil.receiver.pathfit.subspaces import Subslot, Subspaces

#: The share of the base station's power that may leak through a projection: -20 dB.
LEAKAGE = 0.01
#: The factor by which the measured noise may fall short.
NOISE_MARGIN = 1.25
#: By what share the base station's amplitude may rise from one subslot to the next.
GAIN_MARGIN = 0.01
#: The most that one tone can count, in allowances: a short impulse is not a jammer.
CAP = 8.0
#: By how many standard errors a mean power, and the known symbols' surplus, must pass their margin.
POWER_ERRORS, _SURPLUS_ERRORS = 5, 4
#: Noise makes a tone loud with a probability below exp(-this), 6e-6.
_LOUD_RARITY = 12
#: A jammer must be loud in this many slots, and this share of them. `loud_slots` tests for fewer.
_LOUD_SLOTS, _LOUD_SHARE = 3, 0.03
#: A gain whose power is this many times its variance gets half its weight.
_HALF_WEIGHT_SNR = 4
#: Random power beyond this share of what the known symbols account for is not an imitator's.
_UNMATCHED = 0.5


def imitated(gamma: float, first: Subslot, second: Subslot, noise: float) -> bool:
    """Whether the second subslot holds two transmitters' random symbols, and the first none.

    A jammer that is merely silent at first does that too, but has no known symbols to match.
    """
    excess, known = excess_power(gamma, first, second)
    if excess > _UNMATCHED * known or random_power(first, noise):
        return False
    return has_second_direction(second, noise)


def has_second_direction(subslot: Subslot, noise: float) -> bool:
    """One transmitter has rank one across the beams, so the test is on the other eigenvalues."""
    if min(subslot.known.shape[1], subslot.dimensions) < 2:
        return False
    levels = np.linalg.eigvalsh(subslot.covariance)
    allowed = noise + LEAKAGE * levels[:, -1]
    ratio = levels[:, :-1].mean(axis=1) / allowed
    return above_allowance(ratio, subslot.dimensions, subslot.slots)


def random_power(first: Subslot, noise: float) -> float:
    """In the first subslot the base station sends known symbols only."""
    allowed = noise + LEAKAGE * exact.power(first.known)
    found = above_allowance(first.power / allowed, first.dimensions, first.slots)
    return max(0.0, float(first.power.mean()) - noise) if found else 0.0


def unkeyed_power(keyed: Subspaces, second: Subslot, noise: float) -> float:
    """What is left of the second subslot without its known and its secret symbols."""
    rest, along = np.einsum("ktaa->kta", keyed.covariance).real
    allowed = noise + LEAKAGE * (along / second.dimensions + exact.power(second.known))
    found = above_allowance(rest / allowed, second.dimensions - 1, second.slots)
    return max(0.0, float(rest.mean()) - noise) if found else 0.0


def known_surplus(
    gamma: float, first: Subslot, second: Subslot, noise: float
) -> tuple[float, float]:
    """The share of the known symbols that outlasts the base station's, and its standard error.

    The split turns the base station's down by sqrt(1 - gamma_B), and a jammer's not at all. Only
    a surplus in phase counts, because a drifting phase gives none.

    With k = sqrt(1 - gamma_B), the subslots' means [tone, beam] are m_0 = h + c and m_1 = k h + c
    for a copy c, with variances v_0 and v_1. So m_1 - k m_0 = (1 - k) c. The share is the weighted
    regression of that on the estimate of h, (m_0 v_1 + k m_1 v_0) / (v_1 + k^2 v_0).
    """
    kept = math.sqrt(1 - gamma)
    v0, v1 = (np.maximum(x.power, noise) / (x.dimensions + 1) for x in (first, second))
    # A short subslot measures its own power poorly, so allow at least the base station's.
    v1 = np.maximum(v1, gamma * exact.power(first.known) / (second.dimensions + 1))
    chance = v1 + kept**2 * v0
    # The best estimate of the base station's gain, which is uncorrelated with the surplus.
    gain = (first.known * v1 + kept * second.known * v0) / chance
    level = exact.power(gain)
    surplus = ((second.known - kept * first.known) * gain.conj()).real
    variance = chance / 2 + LEAKAGE * level
    # Weighing by the chance that a gain is more than noise keeps a sparse jammer in view.
    weight = level / (level + _HALF_WEIGHT_SNR * v0) / variance
    total = float(np.vdot(weight, level))
    if total == 0:
        return 0.0, 1.0
    # One transmitter moves all the beams of a tone together.
    spread = math.sqrt(level.shape[1] * np.vdot(weight * weight, level * variance))
    return float(np.vdot(weight, surplus)) / total, spread / total


def has_copy(gamma: float, first: Subslot, second: Subslot, noise: float) -> bool:
    share, error = known_surplus(gamma, first, second, noise)
    return gamma > 0 and share > GAIN_MARGIN + _SURPLUS_ERRORS * error


def copied_power(gamma: float, first: Subslot, second: Subslot) -> float:
    """The copy's power abs(c)^2: on average abs(m_1)^2 - (1 - gamma_B) abs(m_0)^2 over gamma_B."""
    before, after = (exact.power(x.known) - x.power / (x.dimensions + 1) for x in (first, second))
    return max(0.0, float((after - (1 - gamma) * before).mean())) / gamma


def above_allowance(ratio: Real, dimensions: int, slots: int) -> bool:
    """Whether power over allowance [tone, ...] is too high on average, or far too high at times.

    Noise averaged over n `dimensions` is a gamma variable of relative variance 1 / n. The beams of
    a tone may move together, so only the tones count as independent.
    """
    steady = NOISE_MARGIN + POWER_ERRORS / math.sqrt(len(ratio) * dimensions)
    # A gamma variable of unit mean passes 1 + sqrt(2 x / n) + x / n with probability < exp(-x).
    peak = NOISE_MARGIN * (1 + math.sqrt(2 * _LOUD_RARITY / dimensions) + _LOUD_RARITY / dimensions)
    loud_slots = (ratio.reshape(slots, -1).max(axis=1) > peak).sum()
    return bool(
        np.minimum(ratio, CAP).mean() > steady
        or loud_slots >= max(_LOUD_SLOTS, _LOUD_SHARE * slots)
    )
