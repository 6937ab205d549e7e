"""`hil.Trial`: one trial of Monte Carlo, as data for the user's own analysis or training."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from hil.config.bench import Bench
from hil.config.python_call import python_call
from hil.config.roles import Role
from hil.config.user_code import Asked, UserCode, name_of
from hil.errors import InputError
from hil.link.figures import Links
from hil.memory import keep_freed_memory
from hil.montecarlo.outcome import TrialOutcome
from hil.montecarlo.point import KIND, point
from hil.montecarlo.realisation import HeardSweep, Realisation
from hil.phy.plan import Plan
from hil.phy.setup import resolve
from hil.phy.types import Complex, Real
from hil.receiver import registry
from hil.receiver.estimate import Estimate
from hil.receiver.observation import Observation
from hil.sim.free_timing import slot_rotations
from hil.sim.phase_noise import wandering_symbols
from hil.sim.scene import Link
from hil.sim.subcarriers import sources, split_amplitude

_REMEMBERED_RECEIVERS = 16


class TrialSource:
    """What the trials of one setting share."""

    def __init__(
        self, bench: Bench, varied: Mapping[str, Any], key: bytes | None, code: Sequence[UserCode]
    ) -> None:
        self.bench, self.varied, self.key, self.code = bench, varied, key, code
        #: The sweep as it is set, which most receivers are measured on.
        self.point = point(bench, "paper", key is not None)
        self._loaded: dict[Asked, registry.Chosen] = {}

    def trials(self, count: int) -> Iterator["Trial"]:
        keep_freed_memory()
        setup = resolve(self.point.bench, self.code)
        for offset in range(count):
            with _one_thread():
                drawn = Realisation(setup, offset)
                trial = Trial(self, drawn, drawn.sweep(setup, self.key))
            yield trial

    def receiver(self, asked: Asked) -> registry.Chosen:
        """Loading one takes as long as a trial, so the last few are remembered."""
        try:
            hash(asked)
        except TypeError:
            return self._load(asked)
        if asked not in self._loaded:
            if len(self._loaded) == _REMEMBERED_RECEIVERS:
                self._loaded.clear()
            self._loaded[asked] = self._load(asked)
        return self._loaded[asked]

    def _load(self, asked: Asked) -> registry.Chosen:
        """One that `receivers` has named keeps that name, under which its arguments are set."""
        own = (each for each in self.code if each.noun == KIND.noun)
        if named := [each for each in own if asked in (each.name, each.function)]:
            if len(named) > 1:
                names = " and ".join(each.name for each in named)
                raise InputError(f"receiver: this function is both {names}. Give one name.")
            return named[0]
        loaded = registry.load(asked, KIND) or ()
        if len(loaded) != 1:
            raise InputError(f"receiver: give one name or function at a time, not {asked!r}.")
        return loaded[0]


class Trial:
    """Only `plan` and `observation` are for a receiver. The rest is the truth.

    With the receive beams v of the plan, each transmitter adds (v^H H u) d to the observation's
    values, for its `channel` H, its `beams` u and its `symbols` d. The rest is noise. In free
    timing, which real kits have unless timing="triggered", d is multiplied by its `rotation`.
    """

    def __init__(self, source: TrialSource, drawn: Realisation, sweep: HeardSweep) -> None:
        self._source, self._drawn, self._sweep = source, drawn, sweep
        self._split = split_amplitude(sweep.setup, sweep.schedule.plan)
        #: As `hil sweep --trial` takes it.
        self.number: int = drawn.number
        #: The setting, and the values of the grid's keys in it.
        self.bench: Bench = source.bench
        self.varied: Mapping[str, Any] = dict(source.varied)
        self.backend = "sim"
        self.plan: Plan = sweep.schedule.plan
        self.observation: Observation = sweep.observation
        #: The base station's power [departure cell, arrival cell], in the observation's units.
        self.truth_map: Real = drawn.truth.power * self._split**2
        self.true_cell: tuple[int, int] = drawn.truth.cell

    def __repr__(self) -> str:
        varied = "".join(f", {key}={value!r}" for key, value in self.varied.items())
        return f"<Trial {self.number} of seed {self.bench.seed}{varied}, backend {self.backend}>"

    def channel(self, role: str, index: int = 0) -> Complex:
        """H [stream, tone, UE antenna, transmit antenna]. The jammer's includes the SJR.

        `role` is "bs" or "jammer", and `index` chooses among several jammers.
        """
        _, link, _, amplitude = self._transmitter(role, index)
        frame = self.plan.frame
        matrices = link.matrix(frame).swapaxes(1, 2) * (self._split * amplitude)
        return matrices.reshape(frame.streams, frame.tones, *matrices.shape[1:])

    def beams(self, role: str, index: int = 0) -> Complex:
        """u [slot, stream, transmit antenna], as realised."""
        return self._sweep.schedule.beams[self._transmitter(role, index)[0]].weights.copy()

    def symbols(self, role: str, index: int = 0) -> Complex:
        """d [slot, stream, tone, symbol], the random ones included."""
        return self._transmitter(role, index)[2].copy()

    def rotation(self, role: str, index: int = 0) -> Complex:
        """What the clocks multiply d by: 1, except in free timing or with phase noise."""
        setup, (source, _, symbols, _) = self._sweep.setup, self._transmitter(role, index)
        turned = wandering_symbols(setup, source, np.ones_like(symbols), 0)
        if self.plan.frame.free:
            turned *= slot_rotations(setup, self.plan, self._drawn.scene.links["bs"], 0)[:, 0]
        return turned

    @python_call
    def estimate(self, receiver: Asked) -> Estimate:
        """The answer that `simulate` scores.

        So `unaware` and the baselines do not get `observation`, but a sweep of their own over the
        same channel, with conventional probing.
        """
        with _one_thread():
            return self._drawn.estimate(*self._measured_on(receiver))

    @python_call
    def outcome(self, receiver: Asked) -> TrialOutcome:
        """That answer against the truth: this trial's row of `--per-trial`."""
        with _one_thread():
            return self._drawn.outcome(*self._measured_on(receiver))

    @python_call
    def link(self, receiver: Asked) -> Links:
        """The two links on that answer, with their beams and symbols."""
        if not self.bench.experiment.data_slots:
            raise InputError("These trials have no links. Give data_slots, such as 10.")
        with _one_thread():
            chosen, sweep = self._measured_on(receiver)
            return self._drawn.links(sweep).of(chosen, self._drawn.estimate(chosen, sweep))

    def _measured_on(self, receiver: Asked) -> tuple[registry.Chosen, HeardSweep]:
        source = self._source
        chosen = source.receiver(receiver)
        own = point(source.bench, name_of(chosen), source.key is not None)
        chosen = own.receiver if isinstance(chosen, str) else chosen.bound(source.bench.arguments)
        if (own.bench, own.keyed) == (source.point.bench, source.point.keyed):
            return chosen, self._sweep
        setup = resolve(own.bench, source.code)
        return chosen, self._drawn.sweep(setup, source.key if own.keyed else None)

    def _transmitter(self, role: str, index: int) -> tuple[Role, Link, Complex, float]:
        """Whose beams it has, its link, its symbols and its amplitude."""
        setup, schedule, scene = self._sweep.setup, self._sweep.schedule, self._drawn.scene
        on_air = list(sources(setup, schedule, scene))
        if setup.experiment.silent_bs:
            on_air.insert(0, ("bs", scene.links["bs"], np.zeros_like(self.plan.known_symbols), 1.0))
        by_role = {"bs": on_air[:1], "jammer": on_air[1:]}
        if (found := by_role.get(str(role).strip().lower())) is None:
            raise InputError(f"role: {role!r} is no transmitter. Give 'bs' or 'jammer'.")
        if not found:
            raise InputError("role: this trial has no jammer. Leave out no_jammer.")
        if index not in range(len(found)):
            raise InputError(f"index: {index!r} is no {role} here. Use 0 to {len(found) - 1}.")
        return found[int(index)]


def _one_thread() -> AbstractContextManager[object]:
    """As in `simulate`: threads slow such small products down. The user's loop keeps its own."""
    return _thread_pools().limit(limits=1)


_thread_pools = cache(ThreadpoolController)
