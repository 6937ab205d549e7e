"""Paths with complex gains, fitted by iteratively reweighted Gauss-Newton.

The model is sum_p gain_p x(position_p), and the residual is the measurement, turned back by its
slot's phase and timing, less the model. A measurement's weight is

    trust / (its variance + mismatch T + unexplained),

for the model's power T in that stream and slot. `mismatch` (wrong patterns) and `unexplained`
(missing paths) are learnt from the residual. `trust` is below 1 where a stream's residual in a slot
is larger still, as Student's law has it. So a badly timed slot does little harm.
"""

import copy
from collections.abc import Sequence
from types import EllipsisType

import numpy as np

from hil.phy.exact import power
from hil.phy.types import Complex, Directions, Real
from hil.receiver.gainfit.dictionary import GainDictionary
from hil.receiver.gainfit.measurement import Measurement
from hil.receiver.gainfit.slots import COHERENT, Coherence, slot_phases
from hil.receiver.pathfit.fit import MAX_MOVE, POSITION_PRECISION

#: A path stays while it gains this much log likelihood. Tuned.
KEEP = 3.0
#: The squared relative error of the model: its bounds, and where it starts. Tuned.
_MISMATCH, _FIRST_MISMATCH = (0.003, 1.0), 0.03
#: Half the degrees of freedom of Student's law. Tuned.
_TAIL = 16.0
#: A path's prior is at least so wide that it could gain this much log likelihood. Tuned.
_AUDIBLE = 15
#: The log odds by which the data must speak against wholly coherent slots.
_SIMPLER = 3.0
#: The inverse variance of a phase that is uniform.
_PHASE_PRECISION = 3 / np.pi**2
#: This share is added to the diagonal, which covers the rounding of single precision.
_RIDGE = 1e-4
#: The derivatives are held for this many measurements at a time, which bounds the memory.
_BLOCK = 8192
#: The residual is more than noise if its power exceeds this many times the noise's and this share
#: of the model's, by three standard errors. One measurement counts for at most _OUTLIER. Tuned.
_NOISE_MARGIN, _MODEL_MARGIN, _OUTLIER = 1.15, 0.01, 20
#: A fit is poor if its errors are this share of the power. Tuned.
_POOR = 0.05

#: An index of some slots.
_Slots = tuple[EllipsisType, slice]


class GainFit:
    """Parameters are ordered: real gains, imaginary gains, then each of `dictionary.steps`."""

    #: [3, path] and [path].
    position: Directions
    gain: Complex

    def __init__(self, measured: Measurement, dictionary: GainDictionary, start: Coherence) -> None:
        self.measured, self.dictionary, self.coherence = measured, dictionary, start
        self.noise_power, self.weight = measured.noise_power, 1 / measured.variance
        excess = (power(measured.gain) - measured.variance) * self.weight
        self.unexplained = max(0.0, float(excess.sum() / self.weight.sum()))
        self.mismatch = _FIRST_MISMATCH
        self._audible = _AUDIBLE / (dictionary.spread * float(self.weight.sum()))
        self.move(np.zeros((3, 0)), np.zeros(0, complex))
        self._learn_errors()
        self._without_paths = 0.0
        self._without_paths = self.evidence()

    @property
    def paths(self) -> int:
        return len(self.gain)

    @property
    def prior(self) -> float:
        """The mean power of a further path: a share of the unexplained power."""
        return self.unexplained / self.dictionary.spread / (1 + self.paths) + self._audible

    @property
    def centre(self) -> float | None:
        """The delay of the strongest path."""
        return float(self.position[2, np.abs(self.gain).argmax()].real) if self.paths else None

    def move(self, position: Directions, gain: Complex) -> None:
        self.position, self.gain = position, gain
        self.tx, self.rx = self.dictionary.factors(position)
        self.patterns = self.tx[0] * self.rx[0]
        self.model = np.tensordot(gain.astype(np.complex64), self.patterns, 1)
        self.align(self.coherence)

    def add(self, position: Directions, gain: Complex | complex) -> None:
        self.move(np.column_stack([self.position, position]), np.append(self.gain, gain))

    def without(self, paths: Sequence[int]) -> "GainFit":
        """A copy that lacks some paths. No method changes an array in place, so it is shallow."""
        other = copy.copy(self)
        other.move(np.delete(self.position, paths, axis=1), np.delete(self.gain, paths))
        return other

    def align(self, *hypotheses: Coherence) -> None:
        """Estimate the slots' phases and timings, under the likeliest of the `hypotheses`."""
        match = 2 * (self.model.conj() * self.weight * self.measured.gain).sum(axis=0)
        self.phases = max(
            (slot_phases(match, self.dictionary.slope, each) for each in hypotheses),
            key=lambda it: it.evidence + _SIMPLER * (it.coherence == COHERENT),
        )
        self.coherence = self.phases.coherence
        self.residual = self.phases.factor.conj() * self.measured.gain - self.model

    def refine(self, steps: int) -> None:
        """Improve every parameter, until a step gains under 1 in log likelihood."""
        for _ in range(steps):
            information, gradient = self.normal_equations()
            change = np.linalg.solve(information, gradient)
            real, imaginary, *move = change.reshape(-1, self.paths)
            gain = self.gain + real + 1j * imaginary
            if self.coherence != COHERENT:
                # The slots' phases leave a gain free to turn far, and it must not grow by that.
                ratio = gain / (self.gain + 1e-30)
                gain = self.gain * ratio.real * np.exp(1j * np.clip(ratio.imag, -1, 1))
            share = MAX_MOVE / np.maximum(np.abs(move).max(axis=0), MAX_MOVE)
            explained = power(gain) * information.diagonal()[: self.paths] / 2
            kept = explained >= min(KEEP, explained.max())
            position = self.position + self.dictionary.steps @ (share * np.array(move))
            self.move(position[:, kept], gain[kept])
            self._learn_errors()
            if change @ gradient < 2:
                return

    def evidence(self) -> float:
        """The log odds of this fit against no paths at all."""
        weight, cost = self.weight.astype(float), self.paths * self.dictionary.path_cost
        energy = power(self.measured.gain.astype(complex)) + power(self.model)
        likelihood = self.phases.evidence + (np.log(weight) - weight * energy).sum()
        return float(likelihood + self._trust_prior - cost - self._without_paths)

    def lacks_paths(self) -> bool:
        allowed = self.measured.variance + _MODEL_MARGIN * self._level()
        ratio = np.minimum(self._error() / allowed, _OUTLIER)
        return bool(ratio.mean() > _NOISE_MARGIN + 3 / ratio.size**0.5)

    def is_poor(self) -> bool:
        """Whether what it lacks is also a fair share of the channel."""
        missing = self.unexplained / (self.unexplained + float(power(self.model).mean()) + 1e-30)
        return missing + self.mismatch > _POOR and self.lacks_paths()

    def normal_equations(self) -> tuple[Real, Real]:
        """The inverse of the parameters' covariance, and the gradient of the log posterior."""
        coordinates, slots = self.dictionary.steps.shape[1], self.weight.shape[2]
        size = (2 + coordinates) * self.paths
        information, gradient = np.zeros((size, size)), np.zeros(size)
        length = max(1, _BLOCK * slots // self.weight.size)
        for block in (np.s_[..., n : n + length] for n in range(0, slots, length)):
            root = np.sqrt(2 * self.weight[block])
            slopes = self._slopes(block, root)
            rows = slopes.reshape(size, -1).view(np.float32)
            information += rows @ rows.T
            gradient += rows @ (self.residual[block] * root).ravel().view(np.float32)
            for absorbed in self._absorbed(block, root, slopes):
                information -= absorbed @ absorbed.T
        # Each gain has a Gaussian prior as wide as itself, and so only weak ones shrink.
        prior = np.tile(2 / (power(self.gain) + self.prior), 2)
        gradient[: len(prior)] -= prior * np.concatenate([self.gain.real, self.gain.imag])
        prior = np.append(prior, np.full(coordinates * self.paths, POSITION_PRECISION))
        energy = 2 * np.einsum("pekq,ekq->p", power(self.patterns), self.weight)
        ridge = _RIDGE * np.concatenate(2 * [energy] + coordinates * [energy * power(self.gain)])
        return information + np.diag(prior + ridge), gradient

    def alone(self, path: int) -> tuple[Real, Complex]:
        """A path's power [tone] in the observation's units, and its response [tone, beam]."""
        own = self.dictionary.in_beams(self.gain[path] * self.patterns[path])
        response = self.dictionary.in_beams(self.rx[0, path]).astype(complex)
        chains = response.shape[2]
        return power(own).sum(axis=2).ravel() * self.noise_power, response.reshape(-1, chains)

    def _slopes(self, block: _Slots, root: Real) -> Complex:
        """The model's derivatives [parameter, ...], times `root`."""
        tx, rx = self.tx[block], self.rx[block] * root
        gain = self.gain.astype(np.complex64)[:, None, None, None]
        slopes = np.empty((len(tx) + len(rx) + 1, *rx.shape[1:]), np.complex64)
        np.multiply(tx[0], rx[0], out=slopes[0])
        np.multiply(slopes[0], 1j, out=slopes[1])
        np.multiply(tx[1:] * gain, rx[0], out=slopes[2 : len(tx) + 1])
        np.multiply(tx[0] * gain, rx[1:], out=slopes[len(tx) + 1 : -1])
        slope = self.dictionary.slope.astype(np.float32)[:, None]
        np.multiply(slopes[1], gain * slope, out=slopes[-1])
        return slopes.reshape(-1, *root.shape)

    def _absorbed(self, block: _Slots, root: Real, slopes: Complex) -> list[Real]:
        """What a slot's own phase, and its own timing, take up of each parameter's change.

        They are [parameter, slot], scaled for the Schur complement. Without it the steps would be
        far too short, and the covariance too small.
        """
        if self.coherence == COHERENT:
            return []
        turn = 1j * self.model[block] * root
        along, energy = (slopes * turn.conj()).real.sum(axis=1), power(turn).sum(axis=0)
        total = energy.sum(axis=0) + self.phases.precision[block] + _PHASE_PRECISION
        absorbed = [along.sum(axis=1) / np.sqrt(total)]
        if jitter := self.coherence.jitter:
            slope = self.dictionary.slope[:, None] - self.dictionary.slope @ energy / total
            total = (energy * slope**2).sum(axis=0) + jitter**-2
            absorbed.append((along * slope).sum(axis=1) / np.sqrt(total))
        return absorbed

    def _level(self) -> Real:
        return self.dictionary.by_probe(power(self.model))

    def _error(self) -> Real:
        """The residual's power, averaged over what the slot's phase may be."""
        unsure = np.maximum(1 - power(self.phases.factor), 0)
        return power(self.residual) + unsure * power(self.measured.gain)

    def _learn_errors(self) -> None:
        """Two steps of Fisher scoring, as in `PathFit`, and then the weights."""
        error, level = self._error(), self._level()

        def weights() -> Real:
            return 1 / (self.measured.variance + self.mismatch * level + self.unexplained)

        for _ in range(2):
            precise = weights().astype(float)
            score, information = precise * (error * precise - 1), precise * precise
            change = float(score.sum() / information.sum())
            self.unexplained = max(self.unexplained + change, self.unexplained / 8)
            change = float((score * level).sum() / ((information * level * level).sum() + 1))
            least = max(self.mismatch / 4, _MISMATCH[0])
            self.mismatch = min(max(self.mismatch + change, least), _MISMATCH[1])
        weight, tones = weights(), self.dictionary.plan.frame.tones
        count = len(weight) * tones
        excess = np.maximum(self.dictionary.by_probe(error * weight), 1)
        trust: Real = (_TAIL + count) / (_TAIL + count * excess)
        self.weight = weight * trust
        #: The variance that a `trust` below 1 adds.
        self.outliers = 1 / self.weight - 1 / weight
        self._trust_prior = _TAIL / tones * float((np.log(trust) - trust + 1).sum())
        self.align(self.coherence)
