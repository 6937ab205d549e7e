"""Where a further path would explain the most.

With the slots' phases known, a pattern x has the match m = sum(w conj(x) r) with the residual r,
and the energy e = sum(w |x|^2). Under a Gaussian prior of variance s, a path there gets the gain
m / (e + 1 / s), and is worth |m|^2 / (e + 1 / s) in log likelihood.

With the phases unknown, the matches add in size, slot by slot. That finds a few candidates, whose
likelihoods are then averaged over each slot's phase and timing.
"""

import math
from dataclasses import dataclass

import numpy as np

from hil.phy.exact import power
from hil.phy.types import Complex, Directions, Real, Whole
from hil.receiver.gainfit.dictionary import Grid
from hil.receiver.gainfit.fit import GainFit
from hil.receiver.gainfit.slots import log_i0, log_sum

#: Noise gives a match about log(1 + delays) times its energy at the best of some delays. This many
#: times that is taken off its power. Tuned.
_NOISE_PEAK = 0.7
#: That takes from a path too. So its gain gets back this share of the noise's deviations. Tuned.
_PUT_BACK = 0.4
#: A new path's phase is tried at these values, in the slots that hear it and the model best.
_PHASES, _SHARED_SLOTS = np.exp(2j * np.pi * np.arange(6) / 6).astype(np.complex64), 30


@dataclass(frozen=True, eq=False)
class Candidates:
    """Local peaks: [3, candidate], and each [candidate]."""

    position: Directions
    gain: Complex
    worth: Real


def energy_map(fit: GainFit, grid: Grid) -> Real:
    """e [departure point, arrival point]."""
    return (power(grid.sent) @ fit.dictionary.arrival_energy(fit.weight, grid)).sum(axis=0)


def with_known_phases(fit: GainFit, count: int, fine: bool = False) -> Candidates:
    it, weighted = fit.dictionary, fit.weight * fit.residual
    grid = it.fine if fine else it.coarse
    match = (grid.sent[:, None] @ it.arrivals(weighted, grid)).reshape(len(it.slope), -1)
    energy, size = energy_map(fit, grid), np.zeros(match.shape[1], np.float32)
    turns = it.undelay(it.delays(fit.centre or 0.0, 3 if fine else 2))
    for some in range(0, len(turns), 8):
        size = np.maximum(size, np.abs(turns[some : some + 8] @ match).max(axis=0))
    worth = size.reshape(energy.shape) ** 2 / (energy + 1 / fit.prior)
    # The second term keeps a faint sidelobe from passing for a huge path where no beam has pointed.
    position, peaks = _peaks(grid, worth - np.log1p(energy * fit.prior), count)
    delays = it.delays(fit.centre, 4)
    match = (it.patterns(position).conj() * weighted).sum(axis=(1, 3)) @ it.undelay(delays).T
    best = np.abs(match).argmax(axis=1)
    position[2], match = delays[best], match[np.arange(len(best)), best].astype(complex)
    gain = match / (energy[peaks] + 1 / fit.prior)
    return Candidates(position, gain, (gain * match.conj()).real)


def with_unknown_phases(fit: GainFit, count: int) -> Candidates:
    """The gains have no phase yet: see `phased`."""
    it = fit.dictionary
    weighted = fit.weight * (fit.measured.gain - fit.phases.factor * fit.model)
    position, size = _loudest(fit, weighted, count)
    patterns = it.patterns(position) * size[:, None, None, None]
    delays = it.delays(fit.centre, 3)
    turns, each = it.undelay(delays), math.log(len(delays))
    worth = -(power(patterns) * fit.weight).sum(axis=(1, 2, 3), dtype=float)
    for n, pattern in enumerate(patterns):
        logs = log_i0(np.abs(turns @ (2 * pattern.conj() * weighted).sum(axis=0)))
        # Either every slot has its own timing, or all have the same.
        free, timed = (log_sum(logs, axis=0) - each).sum(), logs.sum(axis=1)
        position[2, n] = delays[timed.argmax()]
        worth[n] += max(free, timed.max() - each)
    return Candidates(position, size + 0j, worth)


def phased(fit: GainFit, position: Directions, gain: complex) -> tuple[Directions, complex]:
    """A new path with the delay and the phase that suit the slots which also hear the others."""
    if not fit.paths:
        return position, gain
    it, delays = fit.dictionary, fit.dictionary.delays(fit.centre, 3)
    pattern = abs(gain) * it.patterns(np.append(position[:2], 0)[:, None])[0]
    old, new = (2 * x.conj() * fit.weight for x in (fit.model, pattern))
    cross = (new * fit.model).sum(axis=0)
    old, new = ((x * fit.measured.gain).sum(axis=0) for x in (old, new))
    slots = np.argsort(-power(old).sum(axis=0) * power(new).sum(axis=0), kind="stable")
    shared, others = slots[:_SHARED_SLOTS], slots[_SHARED_SLOTS:]
    timings = it.delays(0.0, 3)
    turns, shifts = (
        it.undelay(delays),
        it.undelay(timings[abs(timings) <= 2.5 * fit.coherence.jitter]),
    )
    before, added = shifts @ old[:, shared], (turns[:, None] * shifts) @ new[:, shared]
    best = np.array([np.abs(before + each.conj() * added).max(axis=1) for each in _PHASES])
    logs = log_i0(best).sum(axis=2)
    logs -= np.outer(_PHASES.conj(), turns @ cross[:, shared].sum(axis=1)).real
    if not fit.coherence.jitter:
        logs += log_i0(np.abs(turns @ new[:, others])).sum(axis=1)
    phase, delay = np.unravel_index(logs.argmax(), logs.shape)
    return np.append(position[:2], delays[delay]), abs(gain) * complex(_PHASES[phase])


def _loudest(fit: GainFit, weighted: Complex, count: int) -> tuple[Directions, Real]:
    """Directions and sizes of gain, if each stream in each slot has any phase.

    There are `count` for slots that each have any delay too, and as many for slots that share one.
    """
    it, grid, frame = fit.dictionary, fit.dictionary.coarse, fit.dictionary.plan.frame
    arrivals, energy = it.arrivals(weighted, grid), it.arrival_energy(fit.weight, grid)
    flat, sent = arrivals.reshape(*frame.bins.shape, -1), np.abs(grid.sent)
    total, deviation = (sent**2 @ energy).sum(axis=0) + 1 / fit.prior, np.sqrt(energy) + 1e-30
    chance = (sent @ deviation).sum(axis=0)

    def summed(squares: Real, delays: int) -> Real:
        """The match over all slots, less what noise gives."""
        size = np.sqrt(np.maximum(squares - _NOISE_PEAK * math.log1p(delays) * energy, 0))
        return (sent @ size).sum(axis=0) - (size / deviation).mean() * chance

    delays = it.delays(0.0, 2)  # One stream's tones repeat sooner than all do.
    turns = it.undelay(delays[: -(-len(delays) // frame.streams)]).reshape(-1, *frame.bins.shape)
    most, timed = np.zeros_like(energy), np.zeros_like(total)
    for each in turns:
        squares = power(each[:, None] @ flat).reshape(energy.shape)
        most, timed = np.maximum(most, squares), np.maximum(timed, summed(squares, 1))
    positions, sizes = [], []
    for match in np.maximum(summed(most, frame.tones), 0), timed:
        position, peaks = _peaks(grid, match**2 / total, count)
        positions.append(position)
        sizes.append(((match + _PUT_BACK * chance) / total)[peaks])
    return np.hstack(positions), np.hstack(sizes)


def _peaks(grid: Grid, score: Real, count: int) -> tuple[Directions, tuple[Whole, ...]]:
    """The highest local maxima: their positions, with no delay, and their indices."""
    near = score.reshape(*grid.points[0].shape, *grid.points[1].shape)
    for axis in np.flatnonzero(np.array(near.shape) > 1).tolist():
        near = np.maximum(near, np.maximum(np.roll(near, 1, axis), np.roll(near, -1, axis)))
    flat = np.flatnonzero(score.ravel() >= near.ravel())
    index = np.unravel_index(
        flat[np.argsort(-score.flat[flat], kind="stable")[:count]], score.shape
    )
    directions = [it.flat[n] for it, n in zip(grid.points, index, strict=True)]
    return np.array([*directions, np.zeros(len(index[0]))]), index
