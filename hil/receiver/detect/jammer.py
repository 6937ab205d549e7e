"""Whether a jammer was heard, and how strongly.

Each test compares a power that the base station cannot cause with what noise and the base
station's leakage allow. A slot-aware jammer that copies gamma_B shows only as a second direction
in the second subslot, so one receive chain cannot detect it without the key.
"""

import math
from dataclasses import dataclass

import numpy as np

from hil.phy import exact
from hil.phy.plan import Plan
from hil.phy.types import Real
from hil.receiver.key_check import obstacle, secret_symbols
from hil.receiver.observation import Observation
from hil.receiver.pathfit.noise import DYNAMIC_RANGE, noise_floor
from hil.receiver.pathfit.subspaces import Subslot, keyed_subspaces, subslots

#: The share of the base station's power that may leak through a projection: -20 dB.
LEAKAGE = 0.01
#: The factor by which the measured noise may fall short.
NOISE_MARGIN = 1.25
#: By what share the base station's amplitude may rise from one subslot to the next.
GAIN_MARGIN = 0.01
#: The most that one tone can count, in allowances: a click is not a jammer.
CAP = 8.0


@dataclass(frozen=True)
class Jamming:
    detected: bool
    #: Mean jammer power on a probing subcarrier over the noise, at the UE. None if not detected,
    #: and for a slot-aware jammer without the key, whose power cannot be told from the signal's.
    jnr_db: float | None = None
    #: Whether the jammer's random symbols begin with the second subslot. Use `keyed` then.
    slot_aware: bool = False


def detect_jamming(plan: Plan, observation: Observation, key: bytes | None = None) -> Jamming:
    """Look for random symbols, a copy of the known symbols, and an imitation of both subslots."""
    if not observation.values.any():
        return Jamming(False)
    plan = plan.first(len(observation.values))
    first, second = subslots(plan, observation)
    noise = max(
        observation.noise_power, DYNAMIC_RANGE * float(exact.power(observation.values).mean())
    )
    power = _random_power(first, noise)
    slot_aware = False
    if not power and key is not None and not obstacle(plan, key):
        power = _unkeyed_power(plan, second, noise, key)
        slot_aware = power > 0
    elif imitated(first, second, noise):
        return Jamming(True, None, slot_aware=True)
    power += _copied_power(plan.gamma_b, first, second, noise)
    if not power:
        return Jamming(False)
    floor = noise_floor(np.linalg.eigvalsh(first.covariance), first.dimensions, noise)
    return Jamming(True, 10 * math.log10(power / floor), slot_aware)


def imitated(first: Subslot, second: Subslot, noise: float) -> bool:
    """Whether the second subslot holds two transmitters' random symbols, and the first none."""
    beams = second.known.shape[1]
    if min(beams, second.dimensions) < 2 or _random_power(first, noise):
        return False
    levels = np.linalg.eigvalsh(second.covariance)
    allowed = noise + LEAKAGE * levels[:, -1]
    return _exceeds(levels[:, :-1].mean(axis=1) / allowed, second.dimensions, second.slots)


def _random_power(first: Subslot, noise: float) -> float:
    """In the first subslot the base station sends known symbols only."""
    allowed = noise + LEAKAGE * exact.power(first.known)
    found = _exceeds(first.power / allowed, first.dimensions, first.slots)
    return max(0.0, float(first.power.mean()) - noise) if found else 0.0


def _unkeyed_power(plan: Plan, second: Subslot, noise: float, key: bytes) -> float:
    """What is left of the second subslot without its known and its secret symbols."""
    subspaces = keyed_subspaces(plan, second, secret_symbols(plan, key))
    rest, along = np.einsum("ktaa->kta", subspaces.covariance).real
    allowed = noise + LEAKAGE * (along / second.dimensions + exact.power(second.known))
    found = _exceeds(rest / allowed, second.dimensions - 1, second.slots)
    return max(0.0, float(rest.mean()) - noise) if found else 0.0


def known_surplus(
    gamma: float, first: Subslot, second: Subslot, noise: float
) -> tuple[float, float]:
    """The share of the known symbols that outlasts the base station's, and its standard error.

    The split turns the base station's down by sqrt(1 - gamma_B), and a jammer's not at all. Only
    a surplus in phase counts, because a drifting phase gives none.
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
    weight = level / (level + 4 * v0) / variance
    total = float(np.vdot(weight, level))
    if total == 0:
        return 0.0, 1.0
    # One transmitter moves all the beams of a tone together.
    spread = math.sqrt(level.shape[1] * np.vdot(weight * weight, level * variance))
    return float(np.vdot(weight, surplus)) / total, spread / total


def _copied_power(gamma: float, first: Subslot, second: Subslot, noise: float) -> float:
    share, error = known_surplus(gamma, first, second, noise)
    if gamma == 0 or share <= GAIN_MARGIN + 4 * error:
        return 0.0
    before, after = (exact.power(x.known) - x.power / (x.dimensions + 1) for x in (first, second))
    return max(0.0, float((after - (1 - gamma) * before).mean())) / gamma


def _exceeds(ratio: Real, dimensions: int, slots: int) -> bool:
    """Whether power over allowance [tone, ...] is too high on average, or far too high at times."""
    steady = NOISE_MARGIN + 5 / math.sqrt(len(ratio) * dimensions)
    # A gamma variable of unit mean passes 1 + sqrt(2 x / n) + x / n with probability < exp(-x).
    peak = NOISE_MARGIN * (1 + math.sqrt(24 / dimensions) + 12 / dimensions)
    loud_slots = (ratio.reshape(slots, -1).max(axis=1) > peak).sum()
    return bool(np.minimum(ratio, CAP).mean() > steady or loud_slots >= max(3, 0.03 * slots))
