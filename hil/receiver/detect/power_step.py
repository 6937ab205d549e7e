"""Whether a jammer's power changes at the split between the subslots.

In the strongest eigenbeam of one tone, a dimension of each of four subspaces has the mean power

    y_0 = C,    y_1 = C + gamma_B H,    y_2 = C + g H,    y_3 = C + S0 H + a copy,

for a steady jammer plus noise C and the base station H: the two projected subslots, the step of
the known symbols (see `pathfit.subspaces`), and the first subslot's known symbols. So the rise
y_1 - y_0 can be predicted from y_2, and bounded by y_3 and by zero. Each comparison is a contrast
z = sum_k a_k y_k / (the pooled y), of unit variance, whose mean is zero without a base station and
negative with one. A step makes it positive.

Noise and Gaussian jamming make y_k a gamma variable of n_k dimensions. So for any m > 0,

    exp(m z - psi(m)),    psi(m) = -sum_k n_k log(1 - m a_k / n_k),

has a mean of at most 1, like a likelihood ratio. These multiply over a transmit beam's tones. The
jammer may be absent from a beam, and its step may go either way from slot to slot.

A copy that steps up adds to y_2 as its random part adds to y_1, and the two can cancel. It shows
instead in known symbols that rise.
"""

import numpy as np

from hil.phy import exact
from hil.phy.plan import Plan
from hil.phy.types import Real
from hil.receiver.detect.agreement import rises
from hil.receiver.pathfit.eigenbeams import Eigenbeams
from hil.receiver.pathfit.path_beam import loudest_beam
from hil.receiver.pathfit.subspaces import Subslot

#: The log ratio that counts. Thirty are tried, so chance passes in under 2 sweeps of 1,000.
THRESHOLD = 10.0
#: By this share the base station's own power may seem to differ between the subslots.
TOLERANCE = 0.15
#: And by this many radians its phase.
_DRIFT = 0.3
#: The values tried for the Chernoff parameter m.
_CHERNOFF = np.array([0.1, 0.35, 1.0])
#: The chances tried that a transmit beam shows the step.
_CHANCES = np.array([0.1, 0.7])
#: The most that one tone can count, in standard deviations: a short impulse is not a step.
_CAP = 4.0
#: The jitter's variance counts this many times, for its long tail. Tuned.
_JITTER_MARGIN = 2
#: In fewer dimensions the base station's random symbols can happen to vanish.
_STEADY_DIMENSIONS = 6


def steps_at_the_split(plan: Plan, first: Subslot, second: Subslot, beams: Eigenbeams) -> bool:
    """`beams` are those of the public subspaces."""
    return _contrasts_differ(plan, first, beams) or rises(
        plan.gamma_b, first, second, loudest_beam(first)
    )


def _contrasts_differ(plan: Plan, first: Subslot, beams: Eigenbeams) -> bool:
    known = exact.power(np.einsum("tb,tb->t", beams.rotation[:, -1], first.known))
    power = np.vstack([beams.covariance[:, -1, -1], known * (plan.frame.s0 / beams.noise_power)])
    dimensions = np.append(beams.subspaces.dimensions, 1.0)
    contrasts = _contrasts(plan, float(beams.subspaces.gain[2, 0]), dimensions)
    # Only the contrast that has y_3 pools it, so that a strong copy does not drown the others.
    pooling = np.where((contrasts[:, 3:] != 0) | (np.arange(4) < 3), dimensions, 0)
    pooled = np.tensordot(pooling / pooling.sum(axis=1, keepdims=True), power, 1)
    # The base station adds to the variance as in `kernels.regress`. Either subslot bounds its H.
    signal = power[3] / plan.frame.s0
    if dimensions[1] >= _STEADY_DIMENSIONS and plan.gamma_b:
        signal = np.minimum(signal, power[1] / plan.gamma_b)
    gain = np.append(beams.subspaces.gain[:, 0], plan.frame.s0)
    mixed = (contrasts**2 @ (2 * gain / dimensions))[:, None]
    jitter = (contrasts[:, :3] ** 2 @ beams.subspaces.jitter)[:, None]
    variance = pooled * (pooled + mixed * signal) + _JITTER_MARGIN * jitter * signal**2
    z = np.tensordot(contrasts, power, 1)
    # A carrier that drifts between the subslots adds to the step of the known symbols.
    length = 1 / (1 / (dimensions[0] + 1) + 1 / (dimensions[1] + 1))
    z[1] -= contrasts[1, 2] * length * (1 - plan.gamma_b) ** 0.5 * _DRIFT**2 * signal
    z = np.minimum(z / np.sqrt(variance + 1e-200), _CAP)
    z = z.reshape(len(z), -1, plan.frame.tones).sum(axis=2)
    room = np.maximum(1 - np.multiply.outer(_CHERNOFF, contrasts / dimensions), 1e-9)
    psi = -np.log(room) @ dimensions * plan.frame.tones
    # [m, contrast, transmit beam], and one more contrast for a step either way.
    ratios = np.exp(np.multiply.outer(_CHERNOFF, z) - psi[..., None])
    ratios = np.hstack([ratios, ratios[:, :2].mean(axis=1, keepdims=True)])
    return any(np.log1p(q * (ratios - 1)).sum(axis=2).max() > THRESHOLD for q in _CHANCES)


def _contrasts(plan: Plan, step_gain: float, dimensions: Real) -> Real:
    """a [contrast, subspace]: the rise is more than y_3 allows, or less or more than y_2
    predicts, or below zero."""
    rise = np.array([-1.0, 1, 0, 0])
    by_step = np.array([-1.0, 0, 1, 0]) * (plan.gamma_b / step_gain if step_gain else 0.0)
    by_known = np.array([-1.0, 0, 0, 1]) * (plan.gamma_b / plan.frame.s0)
    contrasts = np.array(
        [
            rise - (1 + TOLERANCE) * by_known,
            (1 - TOLERANCE) * by_step - rise,
            rise - (1 + TOLERANCE) * by_step,
            -rise,
        ]
    )
    return contrasts / np.sqrt(contrasts**2 @ (1 / dimensions))[:, None]


def excess_power(gamma: float, first: Subslot, second: Subslot) -> tuple[float, float]:
    """The mean rise y_1 - y_0 that the known symbols do not account for, and that they do."""
    known = gamma * float((exact.power(first.known) - first.power / (first.dimensions + 1)).mean())
    return float((second.power - first.power).mean()) - known, known
