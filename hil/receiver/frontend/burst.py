"""Detect a strong preamble as a burst of whitened power, which works at any carrier offset."""

import math
from dataclasses import dataclass

import numpy as np

from hil.phy.frame import Frame
from hil.phy.types import Real

#: Power is summed in blocks, of which a preamble has this many.
_BLOCKS = 32
#: A burst raises its blocks' geometric mean by this factor. Symbol edges raise too few blocks.
_RISE = 1.6
#: A plain burst's lower quartile is this many times the rest's upper one. No symbol edges do that.
_PLAIN_RISE = 2.0


@dataclass(frozen=True, eq=False)
class PowerBurst:
    #: The sample at which it begins, to within about a block.
    position: int
    #: The logarithm of each block's power, within it and in the rest of the first period.
    inside: Real
    outside: Real

    @property
    def plain(self) -> bool:
        """Whether it can hardly be anything but a preamble."""
        margin = np.quantile(self.inside, 0.25) - np.quantile(self.outside, 0.75)
        return bool(margin > math.log(_PLAIN_RISE))


def block_length(frame: Frame) -> int:
    return max(frame.preamble_length // _BLOCKS, 1)


def find_burst(frame: Frame, powers: Real) -> PowerBurst | None:
    """The strongest one that begins in the first period of `powers` [row, sample]."""
    step = block_length(frame)
    span = frame.preamble_length // step
    count = min(frame.period + frame.preamble_length, frame.capture_length) // step
    blocks = powers[:, : count * step].reshape(len(powers), count, step)
    levels = np.log(np.einsum("cbn->cb", blocks) + 1e-30)
    total = np.zeros((len(powers), count + 1))
    np.cumsum(levels - levels.mean(axis=1, keepdims=True), axis=1, out=total[:, 1:])
    rise = (total[:, span:] - total[:, :-span]) / span
    row, first = divmod(int(rise.argmax()), rise.shape[1])
    if rise[row, first] < math.log(_RISE):
        return None
    before, inside, after = np.split(levels[row], [first, first + span])
    return PowerBurst(first * step, inside, np.concatenate([before, after]))
