"""Follow the carrier from one heard slot to the next: a Gaussian-sum Kalman filter.

The state is x = (w, r): the offset in cycles a period, and what it gains in a slot. Over k slots,

    w += k r + u_w,    r += u_r,

where u is Gaussian with the covariance of one of a few `_MOTIONS`: the oscillator is calm, wanders,
steps, or begins another ramp. A preamble measures w twice (see `despreading`), the second time only
modulo 1. Every motion, and every whole number of cycles, continues each hypothesis with a Kalman
update and weighs it by the likelihood of its innovation v, whose variance is S = P_ww + R:

    K = (P_ww, P_wr) / S,    x += K v,    P -= S K K^T,    weight *= exp(-v^2 / 2 S) / sqrt(S).

The likeliest few are kept, so a cycle that a weak slot leaves open is settled by a later one.
"""

import math
from typing import NamedTuple

import numpy as np

from hil.phy.types import Real
from hil.receiver.frontend.despreading import CarrierReading


class _Motion(NamedTuple):
    chance: float
    #: Standard deviations: of a change in w, and of one in r.
    offset: float
    rate: float
    #: Whether that happens in every slot, or once between two heard ones.
    repeats: bool


#: A cycle is 3.3 kHz at 30.72 MS/s, so a step is 5 kHz and a ramp 1.7 kHz a slot there. The figures
#: are tuned, and come from no oscillator's data sheet.
_MOTIONS = (
    _Motion(0.94, 0.005, 0.001, True),  # Calm.
    _Motion(0.03, 0.07, 0.03, True),  # A ramp that bends, or much phase noise.
    _Motion(0.01, 1.5, 0.0, False),  # A step.
    _Motion(0.02, 0.0, 0.5, False),  # A ramp begins or ends.
    _Motion(1e-4, 30.0, 0.5, False),  # Anything else.
)
#: The part of R that a strong signal leaves, and P_ww after acquisition: 0.1 radians, squared.
_PHASE_NOISE = (0.1 / math.tau) ** 2
_FIRST_RATE_VARIANCE = 0.003**2
_HYPOTHESES = 16
#: The whole cycles tried around a hypothesis' own.
_CYCLES = np.arange(-2, 3)


class CarrierFilter:
    def __init__(self, offset: float, deviation: float = 0.0) -> None:
        """`deviation` is that of `offset`, beyond what a strong sounding leaves."""
        variance = _PHASE_NOISE + deviation**2
        #: Rows w, r, P_ww, P_wr, P_rr and the log weight; a column a hypothesis, likeliest first.
        self._state: Real = np.array([[offset, 0, variance, 0, _FIRST_RATE_VARIANCE, 0]]).T

    def predict(self, slots: int) -> float:
        """The likeliest w, `slots` after the last update."""
        return float(self._state[0, 0] + slots * self._state[1, 0])

    @property
    def deviation(self) -> float:
        """Of the likeliest w at the last update."""
        return math.sqrt(self._state[2, 0])

    def update(self, slots: int, undone: float, reading: CarrierReading) -> None:
        """Take a reading made `slots` after the last one, relative to the offset `undone`."""
        state = _moved(self._state, slots)
        state = _measured(state, undone + reading.coarse - state[0], reading.coarse_variance)
        if reading.fine is not None:
            nearest = (undone + reading.fine - state[0] + 0.5) % 1 - 0.5
            innovations = np.add.outer(nearest, _CYCLES).ravel()
            state = state.repeat(len(_CYCLES), axis=1)
            state = _measured(state, innovations, reading.fine_variance + _PHASE_NOISE)
        self._state = state[:, np.argsort(-state[5], kind="stable")[:_HYPOTHESES]]
        self._state[5] -= self._state[5, 0]


def _moved(state: Real, k: int) -> Real:
    """Every hypothesis after every motion. A change of r may come at any time in the k slots."""
    w, r, ww, wr, rr, weight = state
    steady = np.array([w + k * r, r, ww + 2 * k * wr + k * k * rr, wr + k * rr, rr, weight])
    added = []
    for motion in _MOTIONS:
        times = k if motion.repeats else 1
        offset, rate = times * motion.offset**2, times * motion.rate**2
        # The mean and the mean square of the 1 to k slots for which the new rate has held.
        held, square = (k + 1) / 2, (k + 1) * (2 * k + 1) / 6
        added.append([0, 0, offset + rate * square, rate * held, rate, math.log(motion.chance)])
    return (steady[:, :, None] + np.transpose(added)[:, None]).reshape(len(state), -1)


def _measured(state: Real, innovation: Real, variance: float) -> Real:
    w, r, ww, wr, rr, weight = state
    total = ww + variance
    left, gain = variance / total, innovation / total
    likelihood = -(innovation * gain + np.log(total)) / 2
    return np.array(
        [
            w + ww * gain,
            r + wr * gain,
            ww * left,
            wr * left,
            rr - wr * wr / total,
            weight + likelihood,
        ]
    )
