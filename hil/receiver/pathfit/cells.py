"""The strongest cells of a path fit: their powers, and how well those are known.

A cell's true power is abs(sum_p amplitude_p)^2. The fit gives the sum of the paths' own powers
P_p there, and leaves out the cross terms. So each of the strongest cells gets a correction d:

    power = sum_p P_p + diffuse / cells + d,    cross = power^2 - sum_p P_p^2,

where `cross` is the variance of d over the paths' phases. That is its prior, and it is measured as
a path in the cell's centre would be. One Gauss-Newton step on the fit's parameters and all d gives
their posterior, and the derivative E of `power` carries it over: covariance = E information^-1 E^T.
"""

from dataclasses import dataclass

import numpy as np

from hil.phy.types import Directions, Real, Whole
from hil.receiver.pathfit.axis import STEP, Axis
from hil.receiver.pathfit.eigenbeams import trace
from hil.receiver.pathfit.fit import PathFit, solve

#: How many of the strongest cells are corrected. Tuned.
CANDIDATES = 16
#: A correction's prior variance is this many times what cross terms and missing paths give. Tuned.
_PRIOR_WIDENING = 2
#: Its least value, over the strongest cell's squared power, so that its inverse is finite.
_PRIOR_FLOOR = 1e-6


@dataclass(frozen=True, eq=False)
class CellPosterior:
    """A Gaussian posterior of the powers of a few cells."""

    #: Departure and arrival indices, each [candidate].
    cells: tuple[Whole, ...]
    #: [candidate] and [candidate, candidate], in units of the noise.
    power: Real
    covariance: Real

    @property
    def cell(self) -> tuple[int, int]:
        """The strongest."""
        best = self.power.argmax()
        return int(self.cells[0][best]), int(self.cells[1][best])

    def lead(self) -> float:
        """By how many standard deviations the strongest is ahead of its closest rival."""
        best, own = self.power.argmax(), self.covariance.diagonal()
        deviation = np.sqrt(np.maximum(own + own[best] - 2 * self.covariance[best], 1e-300))
        leads = np.delete((self.power[best] - self.power) / deviation, best)
        return float(leads.min(initial=np.inf))


def cell_posterior(fit: PathFit) -> CellPosterior:
    grid = fit.cells()
    cells = np.argsort(-grid.ravel(), kind="stable")[:CANDIDATES]
    index, power = np.unravel_index(cells, grid.shape), grid.ravel()[cells]
    (tx, tx_slopes), (rx, rx_slopes) = map(_shares, fit.dictionary.axes, fit.position, index)
    tx, tx_slopes = tx * fit.counted, tx_slopes * fit.counted
    own = tx * rx * fit.power
    cross = np.maximum(power**2 - (own * own).sum(axis=1), 0)
    # The variance of missing paths, from a tone's units into one cell's.
    spread = fit.unexplained / trace(fit.dictionary.diffuse).mean() ** 2 / grid.size
    prior = (
        _PRIOR_WIDENING * (cross + spread) + fit.mismatch * power**2 + _PRIOR_FLOOR * power[0] ** 2
    )

    _, weight = fit.beams.residual(fit.model, fit.error * fit.dictionary.repeats)
    centres = [it.array.centre(n) for it, n in zip(fit.dictionary.axes, index, strict=True)]
    on_grid = fit.dictionary.at(np.array(centres), slopes=False)[0]
    information, gradient = fit.normal_equations(weight, on_grid)
    information[-len(cells) :, -len(cells) :] += np.diag(1 / prior)
    slopes = [tx * rx, *(tx_slopes * rx * fit.power), *(tx * rx_slopes * fit.power)]
    effect = np.hstack([*slopes, np.full((len(cells), 1), 1 / grid.size), np.eye(len(cells))])
    gain = solve(information, effect.T)
    return CellPosterior(index, power + gradient @ gain, effect @ gain)


def _shares(axis: Axis, position: Directions, cells: Whole) -> tuple[Real, Real]:
    """Each path's share in `cells` [cell, path], and its derivatives [coordinate, cell, path]."""
    steps = STEP * np.array(axis.array.steps)
    shares = axis.shares(np.add.outer([0, *steps, *-steps], position))[..., cells].swapaxes(1, 2)
    above, below = np.split(shares[1:], 2)
    return shares[0], (above - below) / (2 * STEP)
