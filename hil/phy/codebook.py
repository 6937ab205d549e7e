"""Ideal probing beams, before the beamformer quantises them."""

import math

import numpy as np

from hil.config.station import Station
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
