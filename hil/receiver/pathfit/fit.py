"""A few paths at continuous angles, fitted by iteratively reweighted Gauss-Newton.

With the dictionary's patterns X, the model of H in each tone is

    model = sum_p power_p X(position_p) + diffuse X_diffuse.

The fit minimises chi-square, sum(weight (H - model)^2), with an exponential prior on each power.
A weight is 1 / (the measurement's variance + error), where the model's own error in a tone is

    error = cross + mismatch T^2 / B + unexplained,    cross = (T^2 - sum_p T_p^2) / B,

for B eigenbeams, the model's trace T and a path's share T_p of it. `cross` is the variance of the
cross terms h_p h_q^H between paths. Their phases differ from tone to tone, so they are not fitted.
`mismatch` (wrong patterns) and `unexplained` (missing paths) are learnt from the residual.
"""

from functools import cached_property

import numpy as np

from hil.phy.types import Complex, Directions, Real
from hil.receiver.pathfit import kernels
from hil.receiver.pathfit.dictionary import PathDictionary
from hil.receiver.pathfit.eigenbeams import Eigenbeams, trace

#: A path stays while it explains this much chi-square: two standard deviations.
KEEP = 4.0
#: The longest move in one step, in cells: patterns are far from linear beyond it.
MAX_MOVE = 0.3
#: The squared relative error of the model: its bounds, and where it starts. Tuned.
MISMATCH, _FIRST_MISMATCH = (0.002, 1.0), 0.1
#: At first a path is expected to have this many times the diffuse power, taken this many standard
#: deviations high, so that the prior stays wide when nothing is measured. Tuned.
_PRIOR_FACTOR, _PRIOR_DEVIATIONS = 4, 3
#: The inverse variance of a position that is uniform within a cell. It damps a weak path's moves.
POSITION_PRECISION = 12
#: This share is added to the diagonal, so that two paths in one place leave it invertible.
_RIDGE = 1e-9
#: A squared residual counts for at most this many variances, so that no outlier sets the errors.
_OUTLIER = 25
# A linear step can overshoot zero. These are the shares that one step leaves at least, all tuned.
_POWER_LEFT, _DIFFUSE_LEFT, _PRIOR_LEFT = 0.2, 0.1, 0.5
_MISMATCH_LEFT, _UNEXPLAINED_LEFT = 0.25, 0.125


class PathFit:
    """Parameters are ordered: powers, each coordinate of the positions, diffuse power."""

    #: [2, path] in cells, and [path] in units of the noise.
    position: Directions
    power: Real

    def __init__(self, beams: Eigenbeams, dictionary: PathDictionary) -> None:
        self.beams, self.dictionary, self.noise_power = beams, dictionary, beams.noise_power
        self.diffuse, self.mismatch, self.unexplained = 0.0, _FIRST_MISMATCH, 0.0
        #: Paths that were found not to be the base station's. They stay in the model, but no cell
        #: gets their power.
        self.set_aside: list[int] = []
        #: The most evidence that the pursuit met of a changing channel: see `motion`.
        self.motion = 0.0
        self._move(np.zeros((2, 0)), np.zeros(0))
        # Starting from all power unexplained keeps the deepest nulls from ruling the first search.
        spread = trace(dictionary.diffuse).mean()
        self.diffuse = max(0.0, trace(self.residual).mean() / spread)
        for _ in range(2):
            self.unexplained = (self.diffuse * spread) ** 2
            self._evaluate()
            weighted = self.weight * dictionary.diffuse
            energy = float(np.vdot(weighted, dictionary.diffuse))
            self.diffuse = max(0.0, self.diffuse + float(np.vdot(weighted, self.residual)) / energy)
        #: The mean of the exponential prior on a path's power.
        self.scale = _PRIOR_FACTOR * (self.diffuse + _PRIOR_DEVIATIONS / energy**0.5)
        self._evaluate()

    def add(self, position: Directions, power: float) -> None:
        self._move(np.column_stack([self.position, position]), np.append(self.power, power))

    def step(self) -> float:
        """Improve every parameter once. Returns the chi-square that the step should gain."""
        paths = len(self.power)
        information, gradient = self.normal_equations(self.weight)
        change = solve(information, gradient)
        if self.diffuse + change[-1] < 0:  # Hold it above zero, and solve for the others.
            change[-1] = (_DIFFUSE_LEFT - 1) * self.diffuse
            rest = gradient[:-1] - information[:-1, -1] * change[-1]
            change[:-1] = solve(information[:-1, :-1], rest)
        move = change[paths:-1].reshape(-1, paths)
        share = MAX_MOVE / np.abs(move).max(initial=MAX_MOVE)
        power = np.maximum(self.power + share * change[:paths], _POWER_LEFT * self.power)
        explained = power**2 * information.diagonal()[:paths]
        kept = explained >= min(KEEP, explained.max())
        self.diffuse += share * change[-1]
        self.scale = max(power[kept].sum() + self.diffuse, _PRIOR_LEFT * self.scale)
        self._learn_errors()
        self._move((self.position + self.dictionary.steps @ (share * move))[:, kept], power[kept])
        return float(change @ gradient)

    def normal_equations(self, weight: Real, extra: Real | None = None) -> tuple[Real, Real]:
        """J^T W J and J^T W r with the priors; `extra` patterns add parameters at the end.

        J is the model's derivative [entry, parameter], W the weights and r the residual. The first
        result is the inverse of the parameters' covariance, and the step is its solution with the
        second. The exponential prior pulls a power down by 1 / scale, and has the variance scale^2.
        """
        paths, size = len(self.power), weight.size
        own = len(self.slopes) * paths
        others = self.dictionary.diffuse[None]
        others = others if extra is None else np.concatenate([others, extra])
        information, gradient = kernels.weighted_products(
            self.slopes.reshape(own, size),
            self.power,
            others.reshape(-1, size),
            self.residual.ravel(),
            weight.ravel(),
        )
        prior = information.diagonal() * _RIDGE
        prior[: own + 1] += self.scale**-2
        prior[paths:own] += POSITION_PRECISION - self.scale**-2
        gradient[:paths] -= 1 / self.scale
        return information + np.diag(prior), gradient

    @property
    def counted(self) -> Real:
        """[path]: 0 for those set aside, and else 1."""
        counted = np.ones(len(self.power))
        counted[self.set_aside] = 0
        return counted

    @cached_property
    def shares(self) -> tuple[Real, Real]:
        """Each path's share [path, cell] in the departure cells, and in the arrival cells."""
        tx, rx = self.dictionary.axes
        return tx.shares(self.position[0]), rx.shares(self.position[1])

    def cells(self) -> Real:
        """The model's power in each grid cell, [departure, arrival]."""
        departure, arrival = self.shares
        power = (departure.T * (self.power * self.counted)) @ arrival
        return power + self.diffuse / power.size

    def main_path(self, cell: tuple[int, int]) -> int:
        """The path that gives `cell` the most power."""
        departure, arrival = self.shares
        return int(
            np.argmax(self.power * self.counted * departure[:, cell[0]] * arrival[:, cell[1]])
        )

    def alone(self, path: int) -> tuple[Real, Complex]:
        """A path's power [tone] in the observation's units, and its response [tone, beam]."""
        power = trace(self.slopes[0, path]) * (self.power[path] * self.noise_power)
        return power, self.dictionary.arrival_gains(self.position[1, path])

    def _move(self, position: Directions, power: Real) -> None:
        self.position, self.power, self.slopes = position, power, self.dictionary.at(position)
        vars(self).pop("shares", None)
        self._evaluate()

    def _evaluate(self) -> None:
        """Bring the model, its error, the residual and the weights up to date."""
        self.model, self._squared, cross = kernels.add_paths(
            self.slopes[0], self.power, self.diffuse * self.dictionary.diffuse
        )
        # One error for all entries of a tone: the eigenbeams follow the cross terms, so weights
        # that told them apart would favour the model with the fewest paths.
        self.error = cross + self.mismatch * self._squared + self.unexplained
        self.residual, self.weight = self.beams.residual(self.model, self.error)

    def _learn_errors(self) -> None:
        """One step of Fisher scoring on `mismatch` and on `unexplained`.

        A parameter that adds x times itself to each variance 1 / w moves by
        sum(x w (w r^2 - 1)) / sum(x^2 w^2). For `mismatch` x is T^2 / B, and a 1 added to the
        divisor holds it still while there is no model. For `unexplained` x is 1.
        """
        weight = self.weight.reshape(-1, len(self.error))
        excess = np.minimum(weight * self.residual.reshape(weight.shape) ** 2, _OUTLIER) - 1
        score, information = (weight * excess).sum(axis=0), (weight * weight).sum(axis=0)
        mismatch = self.mismatch + self._squared @ score / (self._squared**2 @ information + 1)
        self.mismatch = min(max(mismatch, _MISMATCH_LEFT * self.mismatch, MISMATCH[0]), MISMATCH[1])
        self.unexplained += max(
            score.sum() / information.sum(), (_UNEXPLAINED_LEFT - 1) * self.unexplained
        )


def solve(information: Real, right: Real) -> Real:
    """information^-1 right, balanced first: powers and angles differ by many orders."""
    balance = information.diagonal() ** -0.5
    balanced = information * np.outer(balance, balance)
    return (np.linalg.solve(balanced, (right.T * balance).T).T * balance).T
