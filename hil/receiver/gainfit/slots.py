"""The phase and the timing of each slot, given a model of the channel.

Let z be a slot's correlation of the measurement with the model, times two. Its phase phi then has
the likelihood exp(Re(z exp(-j phi))), which is a von Mises law. So one complex number holds all
that is known of a phase, such numbers add, and the mean of exp(j phi) is z I1(|z|) / (|z| I0(|z|)).

A step of variance s^2 between two slots shrinks z to z / (1 + s^2 |z|). That gives a filter, which
runs forwards and backwards over a wandering phase. A timing is tried on a grid instead.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.phy.types import Complex, Real


@dataclass(frozen=True)
class Coherence:
    """How far the slots hold together. Both numbers are standard deviations."""

    #: Of the phase's step from one slot to the next, in radians.
    wander: float
    #: Of a slot's timing, in units of delay.
    jitter: float = 0.0

    @property
    def independent(self) -> bool:
        return self.wander == math.inf

    @cached_property
    def timings(self) -> tuple[Real, Real]:
        """Those tried, and the logarithms of their prior probabilities."""
        # Steps of a sixteenth leave an error under -28 dB.
        reach = max(round(16 * min(2.5 * self.jitter, _LONGEST_TIMING)), 16 * bool(self.jitter))
        timings = np.arange(-reach, reach + 1) / 16
        logs = -0.5 * (timings / (self.jitter or 1)) ** 2
        return timings, logs - np.logaddexp.reduce(logs)


#: With nine tones, a timing repeats after twice this.
_LONGEST_TIMING = 4.5
COHERENT, FREE = Coherence(0.0), Coherence(math.inf, 2.0)
#: The hypotheses that the data choose among.
LINKED = (COHERENT, Coherence(0.05), Coherence(0.15), Coherence(0.5))
INDEPENDENT = (Coherence(math.inf), Coherence(math.inf, 0.15), Coherence(math.inf, 0.5), FREE)


@dataclass(frozen=True, eq=False)
class SlotPhases:
    coherence: Coherence
    #: The posterior mean of what each slot multiplies the channel by, [subcarrier, slot].
    factor: Complex
    #: [slot]: the inverse variance of the phase, as the other slots predict it.
    precision: Real
    #: The log likelihood, averaged over the prior, less the terms that no phase changes.
    evidence: float


def slot_phases(match: Complex, slope: Real, coherence: Coherence) -> SlotPhases:
    """`match` is z for each [subcarrier, slot], and `slope` [subcarrier] is theta."""
    if coherence.independent:
        timings, prior = coherence.timings
        turns = np.exp(1j * np.outer(slope, timings)).astype(np.complex64)
        own = turns.conj().T @ match
        logs = log_i0(np.abs(own)) + prior.astype(np.float32)[:, None]
        each = log_sum(logs, axis=0)
        factor = turns @ (np.exp(np.maximum(logs - each, -50)) * _mean_phasor(own))
        return SlotPhases(coherence, factor, np.zeros(len(each)), each.sum(dtype=float))
    own = match.sum(axis=0, dtype=complex)
    if coherence == COHERENT:  # A phase that all slots share is part of the gains, and no error.
        factor = np.full(match.shape, np.exp(1j * np.angle(own.sum())), np.complex64)
        evidence = log_i0(abs(own.sum(keepdims=True))).item()
        return SlotPhases(coherence, factor, np.full(len(own), np.inf), evidence)
    before = _predicted(own, coherence.wander)
    others = before + _predicted(own[::-1], coherence.wander)[::-1]
    evidence = (log_i0(np.abs(before + own)) - log_i0(np.abs(before))).sum()
    factor = np.broadcast_to(_mean_phasor(own + others).astype(np.complex64), match.shape)
    return SlotPhases(coherence, factor, np.abs(others), evidence)


def log_i0(size: Real) -> Real:
    """log I0, within 0.25: the integral of Amos's bound on I1 / I0, which `_mean_phasor` uses.

    It takes a fifth of the time of SciPy's.
    """
    root = np.sqrt(size * size + 2.25)
    return root - 1.5 - 0.5 * np.log((root + 0.5) / 2)


def log_sum(logs: Real, axis: int) -> Real:
    """log(sum(exp(logs))). Terms too small to count are raised, as underflow is slow."""
    peak = logs.max(axis=axis, keepdims=True)
    return peak.squeeze(axis) + np.log(np.exp(np.maximum(logs - peak, -50)).sum(axis=axis))


def _mean_phasor(belief: Complex) -> Complex:
    return belief / (0.5 + np.sqrt(np.abs(belief) ** 2 + 2.25))


def _predicted(own: Complex, wander: float) -> Complex:
    """What the slots before each one say of its phase."""
    belief, beliefs, variance = 0j, [], wander**2
    for each in own.tolist():
        beliefs.append(belief)
        belief += each
        belief /= 1 + variance * abs(belief)
    return np.array(beliefs)
