"""The power of each cell: from the paths, or from gains of its own where paths are too few.

A rich channel has hundreds of rays, in clusters that share a delay and spread over a few cells. So
every delay and cell gets a gain x, with a Gaussian prior of variance g, and the measurement is A x
plus its error. This is sparse Bayesian learning (SBL). The paths give the first g. Then, in turn:

    the mean of x      minimises sum w |y - A x|^2 + sum |x|^2 / g, by conjugate gradients;
    its variance       is v = g / (1 + g p), where the precision p takes all other gains for noise;
    the next g         is |x|^2 / (1 - v / g), with both averaged over the neighbouring cells.

A is applied one axis at a time, so the time grows in proportion to the slots.
"""

from dataclasses import dataclass

import numpy as np

from hil.phy.arrays import Geometry
from hil.phy.exact import power
from hil.phy.types import Complex, Directions, Real
from hil.receiver.gainfit.fit import GainFit

#: A channel is rich if this many paths leave more than noise. Tuned.
_RICH_PATHS = 12
#: The most gains that are fitted, which bounds the time and the memory.
_MOST_GAINS = 2**22
#: Delays in each unit; rounds; and conjugate-gradient steps in a round. All tuned.
_DELAY_DENSITY, _ROUNDS, _STEPS = 1.5, 6, 3
#: A neighbour's weight falls by e in this many cells. Tuned.
_REACH = 0.7
#: This share of the model's own variance counts as error, so that a few steps are enough. Tuned.
_SOFTENING = 0.2


@dataclass(frozen=True, eq=False)
class Cells:
    #: The channel between the grids' beams, [subcarrier, departure, arrival].
    gain: Complex
    #: Its expected power, averaged over the subcarriers.
    power: Real
    #: The path that gives the strongest cell the most.
    main: int
    #: Of `power`. None if that is the paths' own, whose covariance the fit has.
    variance: Real | None = None


def cell_factors(fit: GainFit, position: Directions) -> tuple[Complex, Complex, Complex]:
    """Paths' factors in the departure cells, the arrival cells and the subcarriers: [..., path]."""
    it = fit.dictionary
    departure = it.plan.tx_array.grid @ it.tx.response(position[0]).conj()
    arrival = it.plan.rx_array.grid.conj() @ it.rx.response(position[1])
    return departure, arrival, np.exp(1j * np.outer(it.slope, position[2].real))


def path_cells(fit: GainFit) -> Cells:
    """With the interference between the paths."""
    departure, arrival, turns = cell_factors(fit, fit.position)
    gain = departure * (turns * fit.gain)[:, None] @ arrival.T
    total = power(gain).mean(axis=0)
    return Cells(gain, total, _main_path(fit, total))


def best_cells(fit: GainFit) -> Cells:
    it = fit.dictionary
    delays = it.delays(fit.centre, _DELAY_DENSITY)
    gains = max(len(delays), len(it.slope)) * it.tx.cells * it.rx.cells
    if fit.paths < _RICH_PATHS or gains > _MOST_GAINS or not fit.lacks_paths():
        return path_cells(fit)
    model = _CellModel(fit, delays)
    mean, variance = _learn(fit, model)
    gain = model.by_subcarrier(mean).astype(complex)
    total = power(gain).mean(axis=0) + variance.sum(axis=0)
    uncertainty = (variance * (2 * power(mean) + variance)).sum(axis=0, dtype=float)
    return Cells(gain, total, _main_path(fit, total), uncertainty)


def _main_path(fit: GainFit, cell_power: Real) -> int:
    departure, arrival, _ = cell_factors(fit, fit.position)
    row, column = np.unravel_index(cell_power.argmax(), cell_power.shape)
    return int(np.abs(fit.gain * departure[row] * arrival[column]).argmax())


class _CellModel:
    """A, from gains [delay, departure, arrival] to the measurement."""

    def __init__(self, fit: GainFit, delays: Real) -> None:
        self._dictionary, plan = fit.dictionary, fit.dictionary.plan
        sent = (plan.tx_weights @ plan.tx_array.grid.conj().T).swapaxes(0, 1)
        #: [stream, 1, slot, departure], [slot, beam, arrival] and [subcarrier, delay].
        self._sent = np.ascontiguousarray(sent[:, None], np.complex64)
        self._heard = (plan.rx_beams.conj() @ plan.rx_array.grid.T).astype(np.complex64)
        self.turns = fit.dictionary.undelay(-delays).T
        self._rotation = fit.measured.rotation

    def by_subcarrier(self, gains: Complex) -> Complex:
        return np.tensordot(self.turns, gains, 1)

    def forward(self, gains: Complex) -> Complex:
        each = self.by_subcarrier(gains).reshape(len(self._sent), -1, *gains.shape[1:])
        arriving = (self._sent @ each).reshape(len(self.turns), -1, gains.shape[2])
        beams = arriving.swapaxes(0, 1) @ self._heard.swapaxes(1, 2)
        return (self._rotation * beams.T).sum(axis=1)

    def adjoint(self, values: Complex) -> Complex:
        arriving = (self._dictionary.in_beams(values) @ self._heard.conj()).swapaxes(0, 1)
        arriving = arriving.reshape(len(self._sent), -1, *arriving.shape[1:])
        each = self._sent.conj().swapaxes(2, 3) @ arriving
        return np.tensordot(self.turns.conj().T, each.reshape(-1, *each.shape[2:]), 1)

    def spread(self, variance: Real) -> Real:
        """The variance that independent gains give each measurement, if beams do not overlap."""
        arriving = power(self._sent[:, 0]) @ variance.sum(axis=0)
        beams = np.einsum("sqg,qbg->bsq", arriving, power(self._heard))
        return (power(self._rotation) * beams.repeat(self._tones, axis=1)).sum(axis=1)

    def precision(self, weight: Real) -> Real:
        """The adjoint of `spread`, [departure, arrival]."""
        beams = (power(self._rotation) * weight[:, None]).sum(axis=0)
        beams = beams.reshape(len(beams), len(self._sent), self._tones, -1).sum(axis=2)
        arriving = np.einsum("bsq,qbg->sqg", beams, power(self._heard))
        return (power(self._sent[:, 0]).swapaxes(1, 2) @ arriving).sum(axis=0)

    @property
    def _tones(self) -> int:
        return self._dictionary.plan.frame.tones


def _learn(fit: GainFit, model: _CellModel) -> tuple[Complex, Real]:
    """The mean and the variance of x."""
    plan, (subcarriers, delays) = fit.dictionary.plan, model.turns.shape
    departure, arrival, turns = cell_factors(fit, fit.position)
    by_delay = model.turns.conj().T @ (turns * fit.gain)
    prior = power(departure * by_delay[:, None] @ arrival.T) / (subcarriers * delays)
    prior = (prior + fit.unexplained / fit.dictionary.spread / prior.size).astype(np.float32)
    floor, before, after = 1e-6 * prior.mean(), *map(_neighbours, (plan.tx_array, plan.rx_array))
    mean, variance = np.zeros(prior.shape, np.complex64), prior
    residual, noise = fit.residual + fit.model, fit.measured.variance + fit.outliers
    for done in range(_ROUNDS):
        precision = model.precision(1 / (noise + model.spread(variance)))
        if done:
            learnt = before @ (variance * precision) @ after
            prior = before @ power(mean) @ after / (learnt + 1e-9) + floor
        variance = prior / (1 + prior * precision)
        weight = 1 / (noise + _SOFTENING * model.spread(variance))
        direction, last = np.zeros_like(mean), np.inf
        for _ in range(_STEPS):
            gradient = model.adjoint(weight * residual) - mean / prior
            size = np.vdot(gradient, variance * gradient).real + 1e-30
            direction, last = variance * gradient + size / last * direction, size
            change = model.forward(direction)
            curvature = np.vdot(change, weight * change) + np.vdot(direction, direction / prior)
            step = size / (curvature.real + 1e-30)
            mean, residual = mean + step * direction, residual - step * change
    return mean, variance


def _neighbours(array: Geometry) -> Real:
    """Weights [cell, cell]."""
    centres = array.points(1)
    return np.exp(-np.abs(array.distance(centres[:, None], centres)) / _REACH).astype(np.float32)
