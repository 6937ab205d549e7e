"""Check and normalise a user's beams. An error holds part of a message, which callers complete."""

from typing import Any

import numpy as np

from hil.config.roles import Role
from hil.errors import InputError
from hil.phy import exact
from hil.phy.codebook import beams_per_slot
from hil.phy.setup import Setup
from hil.phy.types import Complex

STEERED: tuple[Role, ...] = ("bs", "ue")


def beam_shape(setup: Setup, role: Role) -> tuple[int, int]:
    """[beam, antenna] of what can be chosen for one slot."""
    it = setup.stations[role]
    hears_all = it.wiring == "digital" and not it.transmits
    return 0 if hears_all else beams_per_slot(it, setup.frame.streams), it.antennas


def unit_beams(weights: np.ndarray[Any, Any]) -> Complex:
    """`weights` [..., antenna] at unit norm, so that no scale can raise the power."""
    if weights.dtype.kind not in "biufc":
        raise InputError(f"are of type {weights.dtype}, not numbers")
    with np.errstate(over="ignore"):
        parts = np.array(weights, np.complex128, order="C").view(np.float64)
    peak = np.abs(parts).max(axis=-1, keepdims=True)
    if not np.isfinite(peak).all():
        raise InputError("hold NaN or infinity")
    if not peak.all():
        raise InputError(f"include one of only zeros, at {np.argwhere(peak == 0)[0, :-1].tolist()}")
    parts /= peak  # First, so that no square overflows or vanishes.
    parts /= np.sqrt(exact.total(parts * parts))[..., None]
    return parts.view(np.complex128)
