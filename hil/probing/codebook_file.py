"""A lab's own beams, from a file. They are used in order, and begin again when they run out."""

import os
from functools import lru_cache
from pathlib import Path

import numpy as np

from hil.config.roles import TITLES, Role
from hil.errors import InputError
from hil.phy.arrays import Geometry
from hil.phy.codebook import unit_beams
from hil.phy.schedule import random_probing
from hil.phy.setup import Setup
from hil.phy.types import Complex
from hil.probing.wanted_beams import STEERED, beam_shape
from hil.recording.array_files import Arrays, read_arrays


def codebook_probing(path: Path, setup: Setup) -> tuple[Complex, Complex]:
    """The arrays `bs` and `ue`; a side that has none keeps its random beams.

    A lone array of another name is the base station's, or the UE's if only that can steer.
    """
    stamp = os.stat(path) if os.path.isfile(path) else None
    arrays = _read(path, stamp and (stamp.st_mtime_ns, stamp.st_size))
    given = {role: arrays[name] for name in arrays for role in STEERED if name.lower() == role}
    if not given and len(arrays) == 1:
        given = {"bs" if setup.stations["bs"].antennas > 1 else "ue": next(iter(arrays.values()))}
    if not given:
        held = f"the arrays {', '.join(arrays)}" if arrays else "no array of numbers"
        raise InputError(f"Codebook {path} holds {held}. Name the beams bs, ue or both.")
    beams = dict(zip(STEERED, random_probing(setup), strict=True))
    for role, weights in given.items():
        try:
            beams[role] = _for_each_slot(weights, setup, role)
        except InputError as error:
            raise InputError(f"Codebook {path}: the {TITLES[role]}'s beams {error}.") from None
    return beams["bs"], beams["ue"]


@lru_cache(maxsize=4)
def _read(path: Path, _stamp: object) -> Arrays:
    """Cached, since Monte Carlo asks in every trial. `_stamp` changes when the file does."""
    return read_arrays(path, "Codebook")


def _for_each_slot(weights: Complex, setup: Setup, role: Role) -> Complex:
    """[slot, beam, antenna] for the whole sweep."""
    (count, antennas), shape = beam_shape(setup, role), weights.shape
    if not count:
        raise InputError("cannot be set: a digital array hears every direction. Leave them out")
    array = Geometry.of(setup.stations[role])
    beams = [(antennas,), array.shape] if array.planar else [(antennas,)]
    if not weights.size or shape[1:] not in (*beams, *((count, *each) for each in beams)):
        plane = f", where [row, column] of {array.shape} may stand for antenna" * array.planar
        turn = ". Transpose them" if len(shape) == 2 and shape[0] == antennas else ""
        raise InputError(
            f"have the shape {shape}, and bench {setup.bench.name} needs [beam, antenna] of "
            f"(any, {antennas}) or [slot, beam, antenna] of (any, {count}, {antennas}){plane}{turn}"
        )
    rows = np.arange(setup.experiment.slots * count).reshape(-1, count)
    return unit_beams(weights.reshape(-1, antennas)[: rows.size]).take(rows, axis=0, mode="wrap")
