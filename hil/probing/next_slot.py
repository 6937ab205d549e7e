"""The interface of a closed-loop scheme: what it is told, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from hil.phy.plan import Plan
from hil.phy.types import Complex
from hil.receiver.observation import Observation


@dataclass(frozen=True)
class NextSlot:
    """The slot that needs beams.

    A scheme does not know the number of slots, so Monte Carlo can treat a short sweep as the start
    of a long one.
    """

    #: Counts from 0. The plan and the observation hold this many slots.
    index: int
    #: [beam, antenna]: the base station takes one beam for each stream.
    bs_shape: tuple[int, int]
    #: A fully connected UE takes one beam for each chain, and subarrays take one between them. A
    #: digital UE takes none, since it hears every grid beam at once.
    ue_shape: tuple[int, int]
    #: For random choices that a resume repeats. It differs with the seed, the trial and the slot.
    seed: int
    #: In a keyed sweep, the base station's random symbols [slot, stream, tone, symbol] of the
    #: slots so far, which the UE has from its key.
    secret_symbols: Complex | None = field(default=None, repr=False, compare=False)


#: `scheme(plan, observation, slot)` returns the beams of the base station and those of the UE, in
#: the slot's shapes and at any scale. None leaves that side its random beams. It is called once
#: for each slot and in order, also when a sweep is resumed.
Chooser = Callable[[Plan, Observation, NextSlot], tuple[ArrayLike | None, ArrayLike | None]]
