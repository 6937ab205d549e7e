"""The paper's probing symbols: known ones, with a share of random ones mixed in."""

import math

from hil.phy.types import Complex


def mix(known: Complex, random: Complex, gamma: float, begin: int) -> Complex:
    """d = sqrt(1 - gamma) t + sqrt(gamma) r from symbol `begin` on, and t before it."""
    mixed = random if gamma == 1 else known * math.sqrt(1 - gamma) + random * math.sqrt(gamma)
    if begin:
        mixed = mixed.copy()
        mixed[..., :begin] = known[..., :begin]
    return mixed
