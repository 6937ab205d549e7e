"""The symbols of a data slot: QPSK pilots and a square QAM payload, in turn, on every tone."""

import math

import numpy as np

from hil.phy import exact
from hil.phy.draws import Draws
from hil.phy.types import Complex, Whole

#: Along a slot's symbols. Pilots all through the slot see a jammer or a phase that changes in it.
PILOTS, PAYLOAD = slice(0, None, 2), slice(1, None, 2)


def data_symbols(draws: Draws, qam: int, *shape: int) -> Complex:
    """[..., symbol] of unit mean power."""
    side, symbols = math.isqrt(qam), draws.qpsk(*shape)
    levels = 2.0 * (draws.words("u1", 2, *symbols[..., PAYLOAD].shape) % side) - (side - 1)
    symbols[..., PAYLOAD] = exact.join(*(levels * _half_step(qam)))
    return symbols


def gray_labels(symbols: Complex, qam: int) -> Whole:
    """The bits of the nearest points, [2, ...]: a Gray code along I, and one along Q."""
    side, parts = math.isqrt(qam), np.stack([symbols.real, symbols.imag])
    index = np.clip(np.floor((parts / _half_step(qam) + side) / 2), 0, side - 1).astype(np.uint8)
    return index ^ (index >> 1)


def _half_step(qam: int) -> float:
    return math.sqrt(1.5 / (qam - 1))
