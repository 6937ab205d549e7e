"""The paper's jammer, which sends the same mix of known and random symbols all through a slot."""

from hil.config.bench import Experiment
from hil.phy.symbols import mix
from hil.phy.types import Complex


class Steady:
    knows_the_split = imitates = False

    def selected(self, experiment: Experiment) -> bool:
        return True

    def symbols(self, experiment: Experiment, known: Complex, random: Complex) -> Complex:
        return mix(known, random, experiment.gamma_j, 0)
