"""The beams that a scheme or a codebook may choose."""

from hil.config.roles import Role
from hil.phy.codebook import beams_per_slot
from hil.phy.setup import Setup

STEERED: tuple[Role, ...] = ("bs", "ue")


def beam_shape(setup: Setup, role: Role) -> tuple[int, int]:
    """[beam, antenna] of what can be chosen for one slot."""
    it = setup.stations[role]
    hears_all = it.wiring == "digital" and not it.transmits
    return 0 if hears_all else beams_per_slot(it, setup.frame.streams), it.antennas
