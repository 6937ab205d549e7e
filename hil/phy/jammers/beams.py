"""Where a jammer points: the paper's three cases, which go with any behaviour."""

from hil.config.bench import Experiment
from hil.config.roles import Role
from hil.config.station import Station
from hil.phy.codebook import random_beams, wide_beams
from hil.phy.draws import Draws
from hil.phy.types import Complex


def is_wide(role: Role, experiment: Experiment) -> bool:
    """Whether this transmitter covers every direction at once, from its first antenna."""
    return role == "jammer" and experiment.case == 2


def jammer_beams(case: int, jammer: Station, of_bs: Complex, draws: Draws) -> Complex:
    """[slot, stream, antenna]: random (Case 1), wide (2), or the base station's own (3)."""
    slots, streams, _ = of_bs.shape
    if case == 1:
        return random_beams(jammer, draws, slots, streams)
    return wide_beams(jammer, slots, streams) if case == 2 else of_bs
