"""Simulated sweeps for the tests of the estimators."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from hil.config.load import load_bench
from hil.phy.plan import Plan
from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.receiver import registry
from hil.receiver.estimate import Estimate
from hil.receiver.observation import Observation
from hil.recording.truth import Truth
from hil.sim.scene import draw_scene
from hil.sim.subcarriers import observe

KEY = bytes(range(32))
STRONG = {"case": 3, "jammer_symbols": "gaussian", "sjr_db": -30}


class Case(NamedTuple):
    plan: Plan
    observation: Observation
    truth: Truth

    def estimate(self, receiver: str) -> Estimate:
        return registry.estimate(receiver, self.plan, self.observation, KEY)


def case(key: bytes | None = KEY, **setting: Any) -> Case:
    bench = load_bench(seed=7, **setting)
    schedule, scene = make_schedule(resolve(bench), key=key), draw_scene(resolve(bench))
    return Case(
        schedule.plan, observe(resolve(bench), schedule, scene), scene.truth(schedule.plan.frame)
    )


def cases(count: int, **setting: Any) -> Iterator[Case]:
    return (case(trial=trial, **setting) for trial in range(count))


def aligned(count: int, receivers: list[str], **setting: Any) -> list[int]:
    """How many of `count` common sweeps each receiver gets right."""
    sweeps = list(cases(count, **setting))
    return [sum(x.estimate(name).cell == x.truth.cell for x in sweeps) for name in receivers]
