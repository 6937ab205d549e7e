"""The paper's probing: each beam is the sum of a few grid directions, drawn anew in each slot."""

from hil.phy.codebook import beams_per_slot, random_beams
from hil.phy.setup import Setup
from hil.phy.types import Complex


def random_probing(setup: Setup) -> tuple[Complex, Complex]:
    slots, streams = setup.experiment.slots, setup.frame.streams
    bs, ue = (
        random_beams(it, setup.draws(it.role, "beams"), slots, beams_per_slot(it, streams))
        for it in (setup.stations["bs"], setup.stations["ue"])
    )
    return bs, ue
