"""The interface of a user's jammer: what it is told of a slot, and what it answers."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from hil.phy.types import Complex


@dataclass(frozen=True, eq=False)
class JammerSlot:
    """The slot that needs a signal. `jammer(slot)` is called for each one, in order.

    A jammer does not know the number of slots, so Monte Carlo can treat a short sweep as the start
    of a long one.
    """

    #: Counts from 0.
    index: int
    #: One generator for the whole sweep, seeded by the seed and the trial.
    rng: np.random.Generator = field(repr=False)
    #: The public symbols t [stream, tone, symbol] of this slot.
    known_symbols: Complex = field(repr=False)
    #: The symbols in the first subslot.
    s0: int
    #: [stream, antenna] of the jammer's array.
    beam_shape: tuple[int, int]
    #: Its rows and columns. The antennas count along a row first.
    array_shape: tuple[int, int]


@dataclass(frozen=True, eq=False, kw_only=True)
class JammerSignal:
    """What a jammer sends in one slot. A field that is None stays as the paper's jammer has it."""

    #: u [stream, antenna], or [antenna] for all streams. Each is brought to unit norm.
    beams: ArrayLike | None = None
    #: d [stream, tone, symbol]. Together they are brought to a mean power of 1.
    symbols: ArrayLike | None = None
    #: Linear. At 1 the slot has the power that the SJR gives the paper's jammer, and at 0 none.
    power: float = 1.0
