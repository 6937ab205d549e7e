"""One power for each probe: all that a single chain measures, and all that a table holds."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.phy.types import Real
from hil.receiver.pathfit.eigenbeams import Eigenbeams
from hil.receiver.pathfit.subspaces import Subspaces

#: Where no floor is known, or a lower one, it is this share of the mean reading.
_LEAST_FLOOR = 1e-3
#: A table's floor is its noise. A reading beneath it is uniform up to the floor, with a twelfth of
#: its square as variance, as noise has when it is averaged over this many dimensions.
_DIMENSIONS = 12.0
#: For the subspace that holds noise alone, which a table does not measure but states.
_EXACT = 1e9


@dataclass(frozen=True, eq=False)
class Readings:
    """Each is [probe], in units of the noise."""

    power: Real
    #: Its variance if there were no signal, and with the products of signal and noise.
    quiet: Real
    variance: Real

    @cached_property
    def share(self) -> Real:
        """Each one's part in `mean`. Under a jammer some are far noisier, and must not rule it."""
        quiet, count = self.quiet, len(self.quiet)
        weight = 1 / (quiet + np.sort(quiet)[count // 2] + (self.power.sum() / count) ** 2)
        return weight / weight.sum()

    @property
    def mean(self) -> float:
        """Of the powers, but at least its own standard error."""
        return max(float(self.share @ self.power), math.sqrt(self.share**2 @ self.quiet))

    @property
    def snr(self) -> float:
        """The mean, over a reading's standard deviation."""
        return self.mean / math.sqrt(self.share @ self.quiet)


def sweep_readings(beams: Eigenbeams, probes: int) -> Readings:
    """Of a single chain. A probe's tones are averaged."""
    nothing = np.zeros(beams.covariance.shape[1:])
    power, quiet = beams.residual(nothing, nothing.ravel())
    _, loud = beams.residual(np.maximum(power, 0), nothing.ravel())
    share = probes / power.size
    parts = power, share / quiet, share / loud
    return Readings(*(each.reshape(probes, -1).mean(axis=1) for each in parts))


def table_readings(powers: Real, floor: float) -> Readings:
    """`powers` at or below `floor` were too weak to read. At least one is above it."""
    powers = np.where(powers > floor, powers, floor / 2)
    powers /= max(floor, _LEAST_FLOOR * powers.sum() / len(powers))
    return Readings(powers, np.full(len(powers), 1 / _DIMENSIONS), (1 + 2 * powers) / _DIMENSIONS)


def as_eigenbeams(table: Readings) -> Eigenbeams:
    """The sweep that would give a table's readings: one chain, with one tone in each slot."""
    ones = np.ones(len(table.power))
    covariance = np.array([ones, 1 + table.power])
    dimensions, gain = np.array([_EXACT, _DIMENSIONS]), np.outer([0, 1], ones)
    subspaces = Subspaces(covariance[..., None, None] + 0j, dimensions, gain, np.zeros(2))
    return Eigenbeams(
        ones[:, None, None] + 0j, covariance[:, None, None], ones[None], subspaces, 1.0, 1.0
    )
