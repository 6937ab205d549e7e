"""Whether an array's elements are where its kit says: on their chains, and in their places.

At one direction a calibration takes a misplaced element's phase for that element's own error. The
place shows only in how the phase moves when the array is turned or tilted.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.calibration.phase_retrieval import retrieve
from hil.config.roles import TITLES
from hil.config.station import Station
from hil.errors import HilError
from hil.phy.arrays import Geometry, sines_of
from hil.phy.types import Complex

#: How far an array is moved from broadside, unless a smaller move tells more places apart.
MOVE_DEG = 20.0
#: An element whose phase moves otherwise than its place demands, by more than this, is misplaced.
MAX_PHASE_DEG = 30.0
#: The share of a move by which the partner may seem to stand elsewhere than was stated.
_MOVE_TOLERANCE = 1 / 3
#: An element on a wrong chain leaves more than this share of the captures unexplained.
_CHAIN_MISFIT = 0.01
_POINTS_PER_CELL = 32


class Direction(NamedTuple):
    """Where an array sees its partner."""

    azimuth_deg: float
    elevation_deg: float = 0.0

    @property
    def sines(self) -> complex:
        return complex(sines_of(*self))

    def __str__(self) -> str:
        return f"an azimuth of {self.azimuth_deg:g} and an elevation of {self.elevation_deg:g}"


def turn_and_tilt(
    it: Station, azimuths_deg: Sequence[float], elevations_deg: Sequence[float]
) -> list[Direction]:
    """The first direction, and then one move along each axis that has several antennas."""

    def second(degrees: Sequence[float], count: int, spacing: float) -> float:
        if len(degrees) > 1:
            return degrees[1]
        # After a move of over one cell, the phases of two distant places could be alike.
        step = min(math.sin(math.radians(MOVE_DEG)), 1 / (count * spacing))
        sine = math.sin(math.radians(degrees[0])) + (step if degrees[0] <= 0 else -step)
        return float(round(math.degrees(math.asin(sine))))

    array, first = Geometry.of(it), Direction(azimuths_deg[0], elevations_deg[0])
    turn = first._replace(azimuth_deg=second(azimuths_deg, array.columns, array.spacing))
    tilt = first._replace(elevation_deg=second(elevations_deg, array.rows, array.row_spacing))
    return [first, turn, tilt] if array.columns > 1 else [first, tilt]


def warn_of_blind_moves(
    it: Station, directions: list[Direction], warn: Callable[[str], None]
) -> None:
    """Two places are told apart only if some move gives them clearly different phases."""
    moves = np.array([each.sines - directions[0].sines for each in directions[1:]])
    phasors = Geometry.of(it).towards(moves)
    apart = np.abs(np.angle(phasors[:, :, None] * phasors[:, None].conj(), deg=True)).max(axis=0)
    if alike := (int((apart <= MAX_PHASE_DEG).sum()) - it.antennas) // 2:
        warn(
            f"These angles give {alike} pairs of elements of the {TITLES[it.role]} nearly the same "
            "phases, so a swap of such a pair would not be found."
        )


def check_places(it: Station, directions: list[Direction], responses: Complex) -> None:
    """`responses` [direction, element] have no steering in them, so all should be alike."""
    array, first, title = Geometry.of(it), directions[0], TITLES[it.role]
    misplaced, elsewhere = np.zeros(it.elements, bool), []
    for direction, response in zip(directions[1:], responses[1:], strict=True):
        change = np.exp(1j * np.angle(response * responses[0].conj()))
        change = change.conj() if it.transmits else change
        shift = _shift(array, change[np.argsort(it.antenna_of_element)])
        off_plane = _outliers(change * array.towards(shift).conj().take(it.antenna_of_element))
        if off_plane.any():
            # Misplaced elements pull the shift their way, so they are best named without it.
            named = _outliers(change)
            misplaced |= named if named.any() else off_plane
        elif abs(shift) > _MOVE_TOLERANCE * abs(direction.sines - first.sines):
            elsewhere.append(
                f"at {_direction(direction.sines + shift.item())} degrees, not at {direction}"
            )
    skip = "--no-map-check skips this check."
    if misplaced.any():
        # Without a majority in place, it cannot be told which are.
        which = _numbers(misplaced) if misplaced.mean() <= 0.5 else "most of them"
        raise HilError(
            f"The {title} has elements that are not where its kit puts them: "
            f"{which}. Check its cables, and the kit's chips and chip_elements. "
            f"A strong reflection, or very unequal element patterns, can look the same. {skip}"
        )
    if elsewhere:
        raise HilError(
            f"The {title} sees its partner {', and '.join(elsewhere)}. Check that it was moved as "
            "asked, and not the other way; that it stands upright; its pitch; and the order of its "
            f"rows and columns. If both signs are wrong, also check `mirrored`. {skip}"
        )


def check_chains(
    it: Station, settings: Sequence[Complex], measured: Complex, misfit: float
) -> None:
    """Explain a receiver's `misfit`, if a fit with every element on every chain can.

    `settings` are [capture, element] under each steering sign, and `measured` [capture, chain].
    """
    if misfit < _CHAIN_MISFIT:
        return
    fits = (retrieve(np.kron(np.eye(it.chains), each[:, None]), measured) for each in settings)
    fit = min(fits, key=lambda each: each.misfit)
    sizes, stated = np.abs(fit.response).reshape(it.chains, -1), np.array(it.chain_of_element)
    found, strongest = sizes.argmax(axis=0), sizes.max(axis=0)
    # A dead element has only noise on every chain.
    wrong = strongest > np.maximum(2 * sizes[stated, range(it.elements)], np.median(strongest) / 3)
    if fit.misfit < misfit / 4 and wrong.any():
        parts = [
            f"{_numbers(wrong & (stated == own) & (found == other))} on {other} instead of {own}"
            for own, other in sorted(set(zip(stated[wrong], found[wrong], strict=True)))
        ]
        raise HilError(
            f"The {TITLES[it.role]} has elements on the wrong receive channel: {'; '.join(parts)}. "
            "Check the cables to its ADCs, and the kit's chips and chains."
        )


def _shift(array: Geometry, change: Complex) -> Complex:
    """The sines of the plane wave that is most like `change` [antenna]."""
    size = [_POINTS_PER_CELL * count if count > 1 else 1 for count in array.shape]
    beams = np.abs(np.fft.ifft2(change.reshape(array.shape), size))
    up, across = (np.divide(np.unravel_index(beams.argmax(), size), size) + 0.5) % 1 - 0.5
    return np.asarray(across / array.spacing + 1j * up / array.row_spacing)


def _outliers(phasors: Complex) -> NDArray[np.bool_]:
    """Those that are far from the median, which is the one nearest to all the others."""
    apart = np.abs(np.angle(np.outer(phasors, phasors.conj()), deg=True))
    return apart[apart.sum(axis=1).argmin()] > MAX_PHASE_DEG


def _direction(sines: complex) -> Direction:
    elevation = math.asin(np.clip(sines.imag, -1, 1))
    azimuth = math.asin(np.clip(sines.real / math.cos(elevation), -1, 1))
    return Direction(round(math.degrees(azimuth)), round(math.degrees(elevation)))


def _numbers(chosen: NDArray[np.bool_]) -> str:
    return ", ".join(map(str, np.flatnonzero(chosen) + 1))
