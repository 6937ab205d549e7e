"""What the UE can say of a jammer: whether there is one, its kind, strength and direction."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hil.phy.plan import Plan
from hil.phy.types import Complex
from hil.receiver.detect import jammer
from hil.receiver.detect.direction import arrival
from hil.receiver.detect.loud_slots import loud_copy, loud_random, loud_rise
from hil.receiver.detect.noise_check import checked_noise
from hil.receiver.detect.power_step import excess_power, steps_at_the_split
from hil.receiver.detect.relay import is_late, keyed_reference, known_reference, lags_heard
from hil.receiver.key_check import obstacle, secret_symbols
from hil.receiver.observation import Observation
from hil.receiver.pathfit.eigenbeams import eigenbeams
from hil.receiver.pathfit.kernels import scatter
from hil.receiver.pathfit.noise import noise_floor
from hil.receiver.pathfit.path_beam import loudest_beam
from hil.receiver.pathfit.subspaces import (
    Subslot,
    keyed_subspaces,
    public_subspaces,
    subslots,
)

Kind = Literal["random", "copy", "mixed", "power_step", "imitation", "relay"]

#: A jammer that begins at the split has only stepped if this share of its power there has no
#: known symbols to match. Tuned.
_STEPPED_SHARE = 0.75


@dataclass(frozen=True)
class Jamming:
    detected: bool
    #: Mean jammer power on a probing subcarrier over the noise, at the UE. None if not detected,
    #: and where its power cannot be told from the base station's.
    jnr_db: float | None = None
    #: Whether the jammer imitates the base station's two subslots. Use `keyed` then.
    slot_aware: bool = False
    #: What it sends: random symbols, a copy of the known ones, both, or one of the harder kinds.
    kind: Kind | None = None
    #: Whether it comes from more directions on one tone than one transmitter can.
    several: bool = False
    #: The azimuth and the elevation of its strongest path, if the UE can tell.
    aoa_deg: float | None = None
    aoa_elevation_deg: float | None = None


def detect_jamming(plan: Plan, observation: Observation, key: bytes | None = None) -> Jamming:
    jamming, covariance = jammer_heard(plan, observation, key)
    plan = plan.first(len(observation.values))
    if covariance is None or (position := arrival(plan, covariance)) is None:
        return jamming
    ue = plan.rx_array
    return replace(
        jamming, aoa_deg=ue.angle_deg(position), aoa_elevation_deg=ue.elevation_deg(position)
    )


def jammer_heard(
    plan: Plan, observation: Observation, key: bytes | None
) -> tuple[Jamming, Complex | None]:
    """All but the angle, and the jammer's covariance [tone, beam, beam] where it can be told apart.

    The kinds that can mislead a receiver are tried first.
    """
    if not observation.values.any():
        return Jamming(False), None
    plan = plan.first(len(observation.values))
    first, second = subslots(plan, observation)
    gamma, noise = plan.gamma_b, checked_noise(first, observation.noise_power)
    reference = known_reference(plan, observation)
    intact = ~np.isin(np.arange(plan.slots), observation.damaged)
    random = jammer.random_power(first, noise) or float(
        loud_random(reference, first.power, noise, intact).mean()
    )
    steady_copy = jammer.has_copy(gamma, first, second, noise)
    loud = loud_copy(plan, first, second, noise, intact)
    copied = 0.0
    if steady_copy or loud.any():
        copied = jammer.copied_power(gamma, first, second)
        copied = copied if steady_copy and copied else max(copied, float(loud.mean()))
    excess, white = excess_power(gamma, first, second)[0], noise * np.eye(plan.chains)
    beams = eigenbeams(public_subspaces(plan, first, second), noise)
    stepped = steps_at_the_split(plan, first, second, beams)
    if not (stepped or random or copied):
        rise = float(loud_rise(plan, observation.values, noise, intact).mean())
        stepped, excess = rise > 0, rise or excess

    def seen(
        kind: Kind, power: float, covariance: Complex | None
    ) -> tuple[Jamming, Complex | None]:
        # Jammers can raise the checked noise, which only makes the tests careful.
        measured = min(noise, observation.noise_power) or noise
        floor = noise_floor(np.linalg.eigvalsh(first.covariance), first.dimensions, measured)
        return Jamming(
            detected=True,
            jnr_db=10 * math.log10(power / floor) if power > 0 else None,
            slot_aware=kind == "imitation",
            kind=kind,
            several=bool(random) and kind != "relay" and jammer.has_second_direction(first, noise),
        ), covariance

    rest = first.power.sum(axis=1)
    heard = first.covariance - white if random else None
    if lags_heard(reference, rest, -1):  # Then `heard` is the base station.
        return seen("relay", 0.0, None)
    if (random and lags_heard(reference, rest, 1)) or is_late(reference, loudest_beam(first)):
        return seen("relay", 0.0, heard)
    if not random and key is not None and not obstacle(plan, key):
        secret = secret_symbols(plan, key)
        keyed, sent = (
            keyed_subspaces(plan, second, secret),
            keyed_reference(plan, observation, secret),
        )
        across = np.einsum("taa->ta", keyed.covariance[0]).real
        unkeyed = jammer.unkeyed_power(keyed, second, noise) or float(
            loud_random(sent, across, noise, intact).mean()
        )
        if unkeyed and not (stepped and excess > _STEPPED_SHARE * unkeyed):
            return seen("imitation", unkeyed + copied, keyed.covariance[0] - white)
    elif not random and jammer.imitated(gamma, first, second, noise):
        return seen("imitation", 0.0, None)
    if copied and not random and steady_copy:
        heard = _copy_covariance(gamma, first, second)
    elif copied and not random:
        heard = scatter(first.known[..., None]) * (loud > 0).repeat(plan.frame.tones)[:, None, None]
    if stepped:
        later = float(first.power.mean()) - noise + excess
        share = plan.frame.s0 / plan.frame.symbols_per_slot
        # A copy's share of the known symbols is unknown, and so is then the jammer's power.
        power = (
            0.0 if copied or later < -noise / 2 else share * random + (1 - share) * max(later, 0)
        )
        if heard is None and excess > 0:
            heard = second.covariance - white - gamma * scatter(first.known[..., None])
        return seen("power_step", power, heard)
    if random or copied:
        return seen(
            "mixed" if random and copied else "random" if random else "copy", random + copied, heard
        )
    return Jamming(False), None


def _copy_covariance(gamma: float, first: Subslot, second: Subslot) -> Complex:
    """Of m_1 - sqrt(1 - gamma_B) m_0, which holds no base station, less its chance part."""
    surplus = second.known - math.sqrt(1 - gamma) * first.known
    chance = second.covariance / (second.dimensions + 1)
    chance = chance + (1 - gamma) * first.covariance / (first.dimensions + 1)
    return scatter(surplus[..., None]) - chance
