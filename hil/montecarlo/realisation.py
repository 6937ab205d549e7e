"""One trial's draws. `hil.simulate` and `hil.trials` both get their numbers from here."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from hil.config.bench import Bench
from hil.config.roles import Role
from hil.config.user_code import name_of
from hil.errors import HilError
from hil.link.modelled import ModelledLinks
from hil.montecarlo import exhaustive
from hil.montecarlo.outcome import TrialOutcome, score
from hil.phy.beamformer import Beams
from hil.phy.codebook import heard_at_once
from hil.phy.schedule import Schedule, probing_beams
from hil.phy.setup import Setup
from hil.probing.schemes import scheme_named
from hil.receiver import registry
from hil.receiver.estimate import Estimate
from hil.receiver.observation import Observation
from hil.sim.scene import draw_scene
from hil.sim.subcarriers import observe


class HeardSweep(NamedTuple):
    """What was sent in one sweep, and what the UE heard of it."""

    setup: Setup
    schedule: Schedule
    observation: Observation
    key: bytes | None

    def first(self, slots: int) -> "HeardSweep":
        """As if the UE had heard only so many slots."""
        whole = self.observation
        return self._replace(observation=Observation(whole.values[:slots], whole.noise_power))


class Realisation:
    """The channel of one trial. Sweeps over it may differ in their experiment only."""

    def __init__(self, setup: Setup, offset: int) -> None:
        """The trial `offset` after the first of `setup`, which must have every transmitter."""
        self.number, self._seed = setup.bench.trial + offset, setup.bench.seed
        with self._named_in_errors("Trial"):
            self.scene = draw_scene(setup.for_trial(self.number))
        self.truth = self.scene.truth(setup.frame)
        self._codebooks: dict[tuple[int, int, bool, str], Mapping[Role, Beams]] = {}
        self._links: dict[tuple[Bench, bytes | None, int], ModelledLinks] = {}

    def sweep(self, setup: Setup, key: bytes | None) -> HeardSweep:
        setup, experiment = setup.for_trial(self.number), setup.experiment
        scheme = scheme_named(experiment.probing, setup.code)
        kind = (experiment.slots, experiment.case, experiment.no_jammer, scheme.name)
        # A user's jammer chooses its own beams, from any of the settings.
        if not (setup.has_own_jammer or kind in self._codebooks):
            self._codebooks[kind] = probing_beams(setup, *scheme.beams(setup))
        with self._named_in_errors("Trial"):
            beams = None if setup.has_own_jammer else self._codebooks[kind]
            schedule, loop = scheme.begin(setup, key, beams=beams)
            observation = observe(setup, schedule, self.scene, loop.choose if loop else None)
        return HeardSweep(setup, schedule, observation, key)

    def estimate(
        self, receiver: registry.Chosen, sweep: HeardSweep, cell_only: bool = False
    ) -> Estimate:
        """The receiver gets the plan and the observation, and nothing else of the trial."""
        plan, seen = sweep.schedule.plan, sweep.observation
        if receiver == "exhaustive":
            return exhaustive.strongest_pair(plan, seen, heard_at_once(sweep.setup.stations["ue"]))
        with self._named_in_errors(f"{name_of(receiver)}, trial"):
            return registry.estimate(receiver, plan, seen, sweep.key, cell_only)

    def outcome(
        self, receiver: registry.Chosen, sweep: HeardSweep, cell_only: bool = False
    ) -> TrialOutcome:
        experiment = sweep.setup.experiment
        estimate = self.estimate(receiver, sweep, cell_only and not experiment.data_slots)
        outcome = score(self.number, estimate, None if experiment.silent_bs else self.truth)
        if not experiment.data_slots:
            return outcome
        links = self.links(sweep).of(receiver, estimate)
        return outcome._replace(
            rate_plain=links.plain.figures.rate,
            rate_nulling=links.nulling.figures.rate,
            rate_limit=round(self.links(sweep).rate_limit, 3),
            inseparable=links.inseparable,
        )

    def links(self, sweep: HeardSweep) -> ModelledLinks:
        """The data slots after `sweep`. What its receivers share is worked out once."""
        setup, schedule, observation, key = sweep
        kind = setup.bench, key, len(observation.values)
        if kind not in self._links:
            self._links[kind] = ModelledLinks(setup, schedule, self.scene, observation, key)
        return self._links[kind]

    @contextlib.contextmanager
    def _named_in_errors(self, words: str) -> Iterator[None]:
        try:
            yield
        except HilError as error:
            raise type(error)(f"{words} {self.number} of seed {self._seed}: {error}") from None
