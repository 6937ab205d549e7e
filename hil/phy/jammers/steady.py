"""The paper's jammer, which sends the same mix of known and random symbols all through a slot."""

from hil.config.bench import Experiment
from hil.config.injection import PAPER_JAMMER
from hil.phy.symbols import mix
from hil.phy.types import Complex


class Steady:
    knows_the_split = imitates = False

    def selected(self, experiment: Experiment) -> bool:
        return True

    def symbols(self, experiment: Experiment, known: Complex, random: Complex) -> Complex:
        return mix(known, random, experiment.gamma_j, 0)


class UnderOwn(Steady):
    """What a user's jammer is laid over. That one is told S0, so it may change at the split."""

    knows_the_split = True

    def selected(self, experiment: Experiment) -> bool:
        return experiment.jammer_model != PAPER_JAMMER
