"""What a jammer sends. A new behaviour is a file here, and a line in BEHAVIOURS."""

from typing import Protocol

from hil.config.bench import Experiment
from hil.phy.jammers.slot_aware import SlotAware
from hil.phy.jammers.steady import Steady, UnderOwn
from hil.phy.types import Complex


class JammerBehaviour(Protocol):
    #: Whether it changes at the split between the subslots.
    knows_the_split: bool
    #: Whether a receiver without a key can mistake it for the base station.
    imitates: bool

    def selected(self, experiment: Experiment) -> bool:
        """Whether these settings ask for it."""

    def symbols(self, experiment: Experiment, known: Complex, random: Complex) -> Complex:
        """What it sends, given the known and its own random symbols; all [slot, stream, tone,
        symbol], of unit mean power."""


#: The first that is selected applies.
BEHAVIOURS: tuple[JammerBehaviour, ...] = (SlotAware(), UnderOwn(), Steady())


def behaviour_of(experiment: Experiment) -> JammerBehaviour | None:
    """None if there is no jammer."""
    if experiment.no_jammer:
        return None
    return next(each for each in BEHAVIOURS if each.selected(experiment))
