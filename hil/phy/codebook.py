"""Ideal probing beams, before the beamformer quantises them."""

import math
from typing import Any

import numpy as np

from hil.config.station import Station
from hil.errors import InputError
from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.draws import Draws
from hil.phy.types import Complex


def beams_per_slot(station: Station, streams: int) -> int:
    """How many beams the array takes at once. Subarrays share one; digital receivers need none."""
    if station.transmits:
        return streams
    return station.chains if station.wiring == "full" else 1


def heard_at_once(ue: Station) -> int:
    """Subarrays form one whole beam at a time, and other arrays one for each chain."""
    return 1 if ue.wiring == "subarray" else ue.chains


def random_beams(station: Station, draws: Draws, slots: int, beams: int) -> Complex:
    """Unit-norm beams [slot, beam, antenna], each the sum of `lobes` random grid directions."""
    cells = draws.subsets(station.lobes, station.antennas, slots, beams)
    lobes = Geometry.of(station).grid * math.sqrt(1 / station.lobes)
    weights = lobes[cells[..., 0]]
    for lobe in range(1, station.lobes):
        weights += lobes[cells[..., lobe]]
    return weights


def wide_beams(station: Station, slots: int, beams: int) -> Complex:
    """Beams that cover every direction equally.

    Equal gain in every cell means that only the first antenna is on, one in each subarray.
    """
    weights = np.zeros((slots, beams, station.antennas), np.complex128)
    chains = station.chains if station.wiring == "subarray" else 1
    first = {station.chain_of_element.index(chain) % station.antennas for chain in range(chains)}
    weights[..., sorted(first)] = math.sqrt(1 / len(first))
    return weights


def unit_beams(weights: np.ndarray[Any, Any]) -> Complex:
    """`weights` [..., antenna] at unit norm, so that no scale can raise the power.

    An error holds part of a message, which callers complete.
    """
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
