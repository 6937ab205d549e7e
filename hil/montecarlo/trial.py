"""Run trials. Within one, what several points have in common is drawn and computed once."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from hil.config.bench import Bench
from hil.config.user_code import UserCode
from hil.montecarlo.outcome import TrialOutcome
from hil.montecarlo.point import Point
from hil.montecarlo.realisation import Realisation
from hil.montecarlo.tally import Tally, tally
from hil.phy.setup import Setup, resolve
from hil.receiver import registry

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
    per_trial: bool = False,
) -> list[Tally]:
    """A tally for each of `points`, whose benches may differ in their experiment only.

    Only with `per_trial` are the outcomes kept, and is time spent on a receiver's confidence.
    """
    listeners = defaultdict(list)
    for index, point in enumerate(points):
        listeners[transmission(point)].append(index)
    sweeps = []
    for (sent, keyed), indices in listeners.items():
        slots = max(points[index].bench.experiment.slots for index in indices)
        heard_by = {index: points[index] for index in indices}
        sweeps.append(
            _SharedSweep(resolve(_with_slots(sent, slots), code), key if keyed else None, heard_by)
        )
    own = {each.name: each for each in code if each.noun == registry.KIND.noun}
    receivers = [
        registry.bound(own.get(it.receiver, it.receiver), json.loads(it.arguments)) for it in points
    ]
    fullest = min((sweep.setup for sweep in sweeps), key=lambda it: it.experiment.no_jammer)
    outcomes: list[list[TrialOutcome]] = [[] for _ in points]
    for offset in range(first, first + count):
        drawn = Realisation(fullest, offset)
        for shared in sweeps:
            whole = drawn.sweep(shared.setup, shared.key)
            for index, point in shared.points.items():
                heard = whole.first(point.bench.experiment.slots)
                outcome = drawn.outcome(receivers[index], heard, cell_only=not per_trial)
                outcomes[index].append(outcome)
    return [tally(each, keep=per_trial) for each in outcomes]


def _with_slots(bench: Bench, slots: int) -> Bench:
    return replace(bench, experiment=replace(bench.experiment, slots=slots))
