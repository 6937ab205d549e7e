"""The strongest cells of a path fit: their powers, and how well those are known.

A cell's true power also holds the beats between paths, which the fit leaves out. So each
contender gets a correction of its own, as large as the beats in it could be.
"""

from dataclasses import dataclass

import numpy as np

from hil.phy.types import Real, Whole
from hil.receiver.pathfit.dictionary import cell_shares
from hil.receiver.pathfit.fit import PathFit, solve

CONTENDERS = 16


@dataclass(frozen=True, eq=False)
class CellPosterior:
    """A Gaussian posterior of the powers of a few cells."""

    #: Departure and arrival indices, each [contender].
    cells: tuple[Whole, ...]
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
    cells = np.argsort(-grid.ravel(), kind="stable")[:CONTENDERS]
    index, power = np.unravel_index(cells, grid.shape), grid.ravel()[cells]
    (tx, tx_slope), (rx, rx_slope) = map(_shares, grid.shape, fit.position, index)
    own = tx * rx * fit.power
    beats = np.maximum(power**2 - (own * own).sum(axis=1), 0)
    spread = fit.unexplained / np.einsum("taa->t", fit.patterns.diffuse).mean() ** 2 / grid.size
    doubt = 2 * (beats + spread) + fit.mismatch * power**2 + 1e-6 * power[0] ** 2

    # The model's error repeats on neighbouring tones, and whenever a small array repeats a beam.
    repeats = fit.patterns.tones + fit.patterns.slots * fit.model.shape[1] / grid.size
    _, weight = fit.beams.residual(fit.model, fit.error * repeats)
    on_grid = fit.patterns.at(np.array(index, float))[0]
    information, pull = fit.normal_equations(weight, on_grid)
    information[-len(cells) :, -len(cells) :] += np.diag(1 / doubt)
    slopes = [tx * rx, tx_slope * rx * fit.power, tx * rx_slope * fit.power]
    effect = np.hstack([*slopes, np.full((len(cells), 1), 1 / grid.size), np.eye(len(cells))])
    gain = solve(information, effect.T)
    return CellPosterior(index, power + pull @ gain, effect @ gain)


def _shares(antennas: int, position: Real, cells: Whole) -> tuple[Real, Real]:
    """Each path's share in `cells`, and its derivative along the axis, [cell, path]."""
    below, at, above = cell_shares(antennas, np.add.outer([-1e-4, 0, 1e-4], position))[..., cells]
    return at.T, (above - below).T / 2e-4
