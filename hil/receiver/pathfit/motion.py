"""Whether the channel changed while the sweep went on.

The fit holds every path still. For a change D of its model, slot q of Q has the score
u_q = sum(weight residual D) and the information i_q = sum(weight D^2). With the time t = q / Q less
its mean under i, an even change over the sweep has the size and gains the chi-square

    sum(t u) / sum(t^2 i),    sum(t u)^2 / sum(t^2 i).

The changes tried are a turn of the UE, which moves every arrival by the cosine of its angle, a move
of the strongest path's departure, and each strong path's power.

Further still paths would soon absorb a moving one. So the test is made before each path is added,
and the gain is compared with that path's own, which shows how large gains by chance are.
"""

import numpy as np

from hil.phy.arrays import Geometry
from hil.phy.types import Directions, Real
from hil.receiver.pathfit.fit import PathFit

#: The channel has moved if the change's gain in chi-square is this many times
#: sqrt(next_gain * dictionary.repeats). Tuned, for under 1 % of still channels, as is the rest.
_THRESHOLD = 2.8
#: The least change that counts over a sweep: in cells, and as a share of a path's power.
_LEAST_MOVE, _LEAST_FADE = 0.1, 0.5
#: There are many changes besides the turn, so their gains count for this share.
_OTHERS = 0.4
#: A path is strong if it has this share of the strongest one's power.
STRONG = 0.1
#: A path at endfire may be at any angle near it, so its cosine is taken to be this at least.
_LEAST_COSINE = 0.2


def motion(fit: PathFit, ue: Geometry, next_gain: float) -> float:
    """The evidence of a change, of which 1 is enough. `next_gain` is that of one more path."""
    dictionary, main = fit.dictionary, fit.power.argmax()
    cosines = turn_rates(ue, fit.position[1])
    slopes = fit.slopes.reshape(len(fit.slopes), len(fit.power), -1)
    strong = fit.power >= STRONG * fit.power[main]
    changes = np.vstack(
        [
            (fit.power * cosines / cosines[main]) @ slopes[-len(ue.steps)],
            fit.power[main] * slopes[1, main],
            fit.power[strong, None] * slopes[0, strong],
        ]
    ).reshape(2 + strong.sum(), *fit.weight.shape)
    weighted = changes * fit.weight
    score = _by_slot(np.einsum("kabt,abt->kt", weighted, fit.residual), dictionary.slots)
    information = _by_slot(np.einsum("kabt,kabt->kt", weighted, changes), dictionary.slots)
    gain = largest_trend(score, information)
    return float(gain / (next_gain * dictionary.repeats) ** 0.5 / _THRESHOLD)


def turn_rates(ue: Geometry, arrivals: Directions) -> Real:
    """How fast a turn moves each arrival along a row: the cosine of its angle from broadside."""
    sines = np.abs(ue.sine(arrivals))
    return np.sqrt(np.maximum(1 - sines * sines, _LEAST_COSINE**2))


def largest_trend(score: Real, information: Real) -> float:
    """The most chi-square that a change gains, from u and i [change, slot].

    The changes are the turn, the move of a departure, and then those of powers.
    """
    information, time = information + 1e-200, np.arange(score.shape[1]) / score.shape[1]
    time = time - (information @ time / information.sum(axis=1))[:, None]
    trend = np.vecdot(time, score)
    size = trend / (np.vecdot(time * time, information) + 1e-9 * information.sum(axis=1))
    kind = np.arange(len(size))
    counts = np.abs(size) > np.where(kind < 2, _LEAST_MOVE, _LEAST_FADE)
    return float((size * trend * counts * np.where(kind, _OTHERS, 1)).max())


def _by_slot(values: Real, slots: int) -> Real:
    """Add the tones of each slot up."""
    return np.einsum("kst->ks", values.reshape(len(values), slots, -1))
