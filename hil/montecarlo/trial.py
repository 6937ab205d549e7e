"""Run trials. Within one, what several points have in common is drawn and computed once."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from hil.config.bench import Bench
from hil.config.roles import Role
from hil.config.user_code import UserCode
from hil.errors import HilError
from hil.montecarlo import exhaustive
from hil.montecarlo.point import Point
from hil.montecarlo.tally import Tally, score
from hil.phy.beamformer import Beams
from hil.phy.codebook import heard_at_once
from hil.phy.schedule import probing_beams
from hil.phy.setup import Setup, resolve
from hil.probing.schemes import scheme_named
from hil.receiver import registry
from hil.receiver.observation import Observation
from hil.sim.scene import draw_scene
from hil.sim.subcarriers import observe

#: One sweep on the air: its bench, and whether it is keyed.
Transmission = tuple[Bench, bool]


class _SharedSweep(NamedTuple):
    setup: Setup
    key: bytes | None
    #: Those that are measured on it, by their index in the task.
    points: Mapping[int, Point]


def transmission(point: Point) -> Transmission:
    """A short sweep is the beginning of a long one, so the number of slots is left out.

    That does not hold if the UE turns, by the same angle in either.
    """
    sent = point.bench if point.bench.impairments.turn_deg else _with_slots(point.bench, 1)
    return sent, point.keyed


def run_trials(
    points: Sequence[Point],
    first: int,
    count: int,
    key: bytes | None,
    code: Sequence[UserCode] = (),
) -> list[Tally]:
    """A tally for each of `points`, whose benches may differ in their experiment only."""
    listeners = defaultdict(list)
    for index, point in enumerate(points):
        listeners[transmission(point)].append(index)
    sweeps = []
    for (sent, keyed), indices in listeners.items():
        slots = max(points[index].bench.experiment.slots for index in indices)
        heard_by = {index: points[index] for index in indices}
        sweeps.append(
            _SharedSweep(resolve(_with_slots(sent, slots)), key if keyed else None, heard_by)
        )
    tallies = [Tally()] * len(points)
    for offset in range(count):
        for index, result in _trial(sweeps, first + offset, code):
            tallies[index] = tallies[index].plus(result, offset)
    return tallies


def _trial(
    sweeps: Sequence[_SharedSweep], number: int, code: Sequence[UserCode]
) -> Iterator[tuple[int, Tally]]:
    own = {each.name: each for each in code if each.noun == registry.KIND.noun}
    fullest = min((sweep.setup for sweep in sweeps), key=lambda it: it.experiment.no_jammer)
    trial = fullest.bench.trial + number
    scene = draw_scene(fullest.for_trial(trial))
    truth = scene.truth(fullest.frame)
    codebooks: dict[tuple[int, int, bool, str], Mapping[Role, Beams]] = {}
    for setup, key, points in sweeps:
        setup, experiment = setup.for_trial(trial), setup.experiment
        where = f"{trial} of seed {setup.bench.seed}"
        scheme = scheme_named(experiment.probing, code)
        kind = (experiment.slots, experiment.case, experiment.no_jammer, scheme.name)
        if kind not in codebooks:
            codebooks[kind] = probing_beams(setup, *scheme.beams(setup))
        schedule, loop = scheme.begin(setup, key, beams=codebooks[kind])
        plan = schedule.plan
        try:
            whole = observe(setup, schedule, scene, loop.choose if loop else None)
        except HilError as error:
            raise type(error)(f"Trial {where}: {error}") from None
        for index, point in points.items():
            seen = Observation(whole.values[: point.bench.experiment.slots], whole.noise_power)
            if point.receiver == "exhaustive":
                cell = exhaustive.strongest_pair(plan, seen, heard_at_once(setup.stations["ue"]))
            else:
                receiver = own.get(point.receiver, point.receiver)
                try:
                    cell = registry.estimate(receiver, plan, seen, key, cell_only=True).cell
                except HilError as error:
                    raise type(error)(f"{point.receiver}, trial {where}: {error}") from None
            yield index, score(cell, truth)


def _with_slots(bench: Bench, slots: int) -> Bench:
    return replace(bench, experiment=replace(bench.experiment, slots=slots))
