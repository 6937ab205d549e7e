"""A jammer that imitates the base station: known symbols only, until the second subslot."""

from hil.config.bench import Experiment
from hil.phy.symbols import mix
from hil.phy.types import Complex


class SlotAware:
    knows_the_split = imitates = True

    def selected(self, experiment: Experiment) -> bool:
        return experiment.slot_aware

    def symbols(self, experiment: Experiment, known: Complex, random: Complex) -> Complex:
        return mix(known, random, experiment.gamma_j, experiment.s0)
