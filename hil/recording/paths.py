"""A link as a list of propagation paths, and the table in which a recording keeps them."""

import zlib
from dataclasses import dataclass

import numpy as np

from hil.config.roles import Role
from hil.errors import InputError
from hil.phy import exact
from hil.phy.types import Complex, Directions, Real

MAX_PATHS = 4096
#: The gain's real and imaginary part, the delay, the departure and the arrival. With a planar
#: array, the sines of the two elevations follow.
COLUMNS = (5, 7)


def link_name(role: Role, index: int = 0) -> str:
    """What a recording calls the link of a role. The jammers after the first are jammer2, ..."""
    return f"{role}{index + 1}" if index else role


LINK_NAMES = ("bs", *(link_name("jammer", index) for index in range(8)))


@dataclass(frozen=True, eq=False)
class LinkPaths:
    """Each field is [path]. Directions are sines, as `Geometry.towards` takes them."""

    #: Between the first antennas of the two arrays.
    gain: Complex
    #: In samples, from the link's first arrival.
    delay: Real
    departure: Directions
    arrival: Directions

    @property
    def has_elevations(self) -> bool:
        return np.iscomplexobj(self.departure) or np.iscomplexobj(self.arrival)

    @property
    def table(self) -> Real:
        """[path, column]"""
        ends = self.departure, self.arrival
        columns = [self.gain.real, self.gain.imag, self.delay, *(end.real for end in ends)]
        if self.has_elevations:
            columns += (end.imag for end in ends)
        return np.stack(columns, axis=1).astype("<f8")

    @property
    def checksum(self) -> int:
        return zlib.crc32(self.table.tobytes())


def checked_paths(table: np.ndarray, checksum: object, name: str) -> LinkPaths:
    """The inverse of `LinkPaths.table`, for values that cannot be trusted."""
    if name not in LINK_NAMES:
        raise InputError(f"{name!r:.40} is no link of a channel")
    what = f"the paths of the {'base station' if name == 'bs' else name}"
    if table.ndim != 2 or table.shape[1] not in COLUMNS or not 0 < len(table) <= MAX_PATHS:
        raise InputError(f"{what} are not 1 to {MAX_PATHS:,} rows of 5 or 7 numbers")
    table = table.astype(np.float64)
    real, imaginary, delay, *sines = table.T.copy()
    departure, arrival = map(exact.join, sines[:2], sines[2:]) if sines[2:] else sines
    paths = LinkPaths(exact.join(real, imaginary), delay, departure, arrival)
    if paths.checksum != checksum:
        raise InputError(f"{what} do not match their checksum")
    # Written so that NaN fails each comparison. A sine may be over 1 by its rounding.
    sized = 1e-12 < np.abs(paths.gain).max() < 1e12 and paths.delay.min() >= 0
    if not (sized and np.abs([departure, arrival]).max() < 1.001):
        raise InputError(f"{what} have a gain, a delay or a direction that is out of range")
    return paths
