"""A link as a list of propagation paths, and the table in which a recording keeps them."""

import zlib
from dataclasses import dataclass

import numpy as np

from hil.config.roles import Role
from hil.errors import InputError
from hil.phy.types import Complex, Real

MAX_PATHS = 4096
#: The gain's real and imaginary part, the delay, the departure and the arrival.
COLUMNS = 5


def link_name(role: Role, index: int = 0) -> str:
    """What a recording calls the link of a role. The jammers after the first are jammer2, ..."""
    return f"{role}{index + 1}" if index else role


LINK_NAMES = ("bs", *(link_name("jammer", index) for index in range(8)))


@dataclass(frozen=True, eq=False)
class LinkPaths:
    """Each field is [path]. Directions are sines: times the pitch, they give f."""

    #: Between the first antennas of the two arrays.
    gain: Complex
    #: In samples, from the link's first arrival.
    delay: Real
    departure: Real
    arrival: Real

    @property
    def table(self) -> Real:
        """[path, column]"""
        columns = self.gain.real, self.gain.imag, self.delay, self.departure, self.arrival
        return np.stack(columns, axis=1).astype("<f8")

    @property
    def checksum(self) -> int:
        return zlib.crc32(self.table.tobytes())


def checked_paths(table: np.ndarray, checksum: object, name: str) -> LinkPaths:
    """The inverse of `LinkPaths.table`, for values that cannot be trusted."""
    if name not in LINK_NAMES:
        raise InputError(f"{name!r:.40} is no link of a channel")
    what = f"the paths of the {'base station' if name == 'bs' else name}"
    if table.shape[1:] != (COLUMNS,) or not 0 < len(table) <= MAX_PATHS:
        raise InputError(f"{what} are not 1 to {MAX_PATHS:,} rows of {COLUMNS} numbers")
    table = table.astype(np.float64)
    paths = LinkPaths(table[:, :2].copy().view(np.complex128)[:, 0], *table.T[2:].copy())
    if paths.checksum != checksum:
        raise InputError(f"{what} do not match their checksum")
    # Written so that NaN fails each comparison. A sine may be over 1 by its rounding.
    sized = 1e-12 < np.abs(paths.gain).max() < 1e12 and paths.delay.min() >= 0
    if not (sized and np.abs(table[:, 3:]).max() < 1.001):
        raise InputError(f"{what} have a gain, a delay or a direction that is out of range")
    return paths
