"""A link as a list of propagation paths, and the table in which a recording keeps them."""

import zlib
from dataclasses import dataclass

import numpy as np

from hil.config.roles import TITLES, Role
from hil.errors import InputError
from hil.phy.types import Complex, Real

MAX_PATHS = 4096
#: The gain's real and imaginary part, the delay, the departure and the arrival.
COLUMNS = 5


@dataclass(frozen=True, eq=False)
class Paths:
    """Each field is [path]. Directions are sines: times the pitch, they give f."""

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


def checked_paths(table: np.ndarray, checksum: object, role: Role) -> Paths:
    """The inverse of `Paths.table`, for values that cannot be trusted."""
    what = f"the paths of the {TITLES[role]}"
    if table.shape[1:] != (COLUMNS,) or not 0 < len(table) <= MAX_PATHS:
        raise InputError(f"{what} are not 1 to {MAX_PATHS:,} rows of {COLUMNS} numbers")
    table = table.astype(np.float64)
    paths = Paths(table[:, :2].copy().view(np.complex128)[:, 0], *table.T[2:].copy())
    if paths.checksum != checksum:
        raise InputError(f"{what} do not match their checksum")
    # Written so that NaN fails each comparison. A sine may be over 1 by its rounding.
    sized = 1e-12 < np.abs(paths.gain).max() < 1e12 and paths.delay.min() >= 0
    if not (sized and np.abs(table[:, 3:]).max() < 1.001):
        raise InputError(f"{what} have a gain, a delay or a direction that is out of range")
    return paths
