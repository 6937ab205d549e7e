"""A few paths at continuous angles, fitted by iteratively reweighted Gauss-Newton.

The model of h h^H is the sum of the paths' patterns and a diffuse rest. It leaves out the beats
between paths, whose phases differ from tone to tone, and counts them as variance instead.
"""

import numpy as np

from hil.phy.types import Real
from hil.receiver.pathfit.dictionary import PathDictionary, cell_shares
from hil.receiver.pathfit.eigenbeams import Eigenbeams

#: A path stays while it explains this much chi-square.
KEEP = 4.0
#: The longest move in one step, in cells: patterns are far from linear beyond it.
MAX_MOVE = 0.3
#: Bounds on the squared relative error of the model.
MISMATCH = (0.002, 1.0)


class PathFit:
    """Parameters are ordered: powers, departure positions, arrival positions, diffuse power."""

    def __init__(self, beams: Eigenbeams, patterns: PathDictionary) -> None:
        self.beams, self.patterns = beams, patterns
        #: [2, path] in cells, and [path] in units of the noise.
        self.position: Real = np.zeros((2, 0))
        self.power: Real = np.zeros(0)
        #: The model's error has variance `mismatch` model^2 + `unexplained`, beats aside.
        self.diffuse, self.mismatch, self.unexplained = 0.0, 0.1, 0.0
        self._evaluate()
        # Starting from all power unexplained keeps the deepest nulls from ruling the first search.
        spread = _trace(patterns.diffuse).mean()
        self.diffuse = max(0.0, _trace(self.residual).mean() / spread)
        for _ in range(2):
            self.unexplained = (self.diffuse * spread) ** 2
            self._evaluate()
            weighted = self.weight * patterns.diffuse
            energy = float(np.vdot(weighted, patterns.diffuse))
            self.diffuse = max(0.0, self.diffuse + float(np.vdot(weighted, self.residual)) / energy)
        #: The mean of the exponential prior on a path's power.
        self.scale = 4 * (self.diffuse + 3 / energy**0.5)
        self._evaluate()

    def add(self, position: Real, power: float) -> None:
        self.position = np.column_stack([self.position, position])
        self.power = np.append(self.power, power)
        self._evaluate()

    def step(self) -> float:
        """Improve every parameter once. Returns the chi-square that the step should gain."""
        paths = len(self.power)
        information, pull = self.normal_equations(self.weight)
        change = solve(information, pull)
        if self.diffuse + change[-1] < 0:
            change[-1] = -0.9 * self.diffuse
            rest = pull[:-1] - information[:-1, -1] * change[-1]
            change[:-1] = solve(information[:-1, :-1], rest)
        move = change[paths:-1].reshape(2, paths)
        share = MAX_MOVE / np.abs(move).max(initial=MAX_MOVE)
        power = np.maximum(self.power + share * change[:paths], 0.2 * self.power)
        explained = power**2 * information.diagonal()[:paths]
        kept = explained >= min(KEEP, explained.max())
        self.power, self.position = power[kept], (self.position + share * move)[:, kept]
        self.diffuse += share * change[-1]
        self.scale = max(self.power.sum() + self.diffuse, self.scale / 2)
        self._learn_errors()
        self._evaluate()
        return float(change @ pull)

    def normal_equations(self, weight: Real, extra: Real | None = None) -> tuple[Real, Real]:
        """J^T W J and J^T W r with the priors; `extra` patterns add parameters at the end."""
        paths, root = len(self.power), np.sqrt(weight)
        blocks = [*self.slopes, self.patterns.diffuse[None], *([] if extra is None else [extra])]
        jacobian = np.concatenate(blocks).reshape(-1, root.size)
        jacobian *= root.ravel()
        factor = np.ones(len(jacobian))
        factor[paths : 3 * paths] = np.tile(self.power, 2)
        information = (jacobian @ jacobian.T) * np.outer(factor, factor)
        pull = (jacobian @ (self.residual * root).ravel()) * factor
        prior = information.diagonal() * 1e-9
        prior[: 3 * paths + 1] += self.scale**-2
        prior[paths : 3 * paths] += 12 - self.scale**-2  # Uniform within a cell.
        pull[:paths] -= 1 / self.scale
        return information + np.diag(prior), pull

    def cells(self) -> Real:
        """The model's power in each grid cell, [departure, arrival]."""
        departure, arrival = map(cell_shares, self.patterns.shape, self.position)
        power = (departure.T * self.power) @ arrival
        return power + self.diffuse / power.size

    def main_path(self, cell: tuple[int, int]) -> int:
        """The path that gives `cell` the most power."""
        departure, arrival = map(cell_shares, self.patterns.shape, self.position)
        return int(np.argmax(self.power * departure[:, cell[0]] * arrival[:, cell[1]]))

    def _evaluate(self) -> None:
        self.slopes = self.patterns.at(self.position)
        shape = self.patterns.diffuse.shape
        paths = self.power @ self.slopes[0].reshape(len(self.power), self.patterns.diffuse.size)
        self.model = paths.reshape(shape) + self.diffuse * self.patterns.diffuse
        own = _trace(self.slopes[0]) * self.power[:, None]
        # One error for all entries of a tone: the eigenbeams follow the beats, so weights that
        # told them apart would favour the model with the fewest paths.
        self._squared = _trace(self.model) ** 2 / shape[1]
        beats = np.maximum(self._squared - (own * own).sum(axis=0) / shape[1], 0)
        self.error = beats + self.mismatch * self._squared + self.unexplained
        self.residual, self.weight = self.beams.residual(self.model, self.error)

    def _learn_errors(self) -> None:
        """One step of Fisher scoring on each of the two variances."""
        weight = self.weight.reshape(len(self.weight), -1)
        excess = np.minimum(weight * self.residual.reshape(weight.shape) ** 2, 25) - 1
        score, information = np.vecdot(weight, excess), np.vecdot(weight, weight)
        mismatch = self.mismatch + self._squared @ score / (self._squared**2 @ information + 1)
        self.mismatch = min(max(mismatch, self.mismatch / 4, MISMATCH[0]), MISMATCH[1])
        self.unexplained += max(score.sum() / information.sum(), -0.875 * self.unexplained)


def solve(information: Real, right: Real) -> Real:
    """information^-1 right, balanced first: powers and angles differ by many orders."""
    balance = information.diagonal() ** -0.5
    balanced = information * np.outer(balance, balance)
    return (np.linalg.solve(balanced, (right.T * balance).T).T * balance).T


def _trace(packed: Real) -> Real:
    return np.einsum("...aa->...", packed)
