"""Simulated sweeps for receivers.py, and the tables that it prints."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from hil.config.bench import Bench
from hil.config.load import load_bench
from hil.phy.plan import Plan
from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.receiver import registry
from hil.receiver.estimate import Estimate
from hil.receiver.observation import Observation
from hil.recording.truth import Truth
from hil.sim.qd import read_trace
from hil.sim.scene import Scene, draw_scene
from hil.sim.subcarriers import observe

KEY = bytes(range(32))
#: Arguments of load_bench. The channel "rays" stands for random links of the ray trace.
Setting = dict[str, Any]


@dataclass(frozen=True)
class Trial:
    bench: Bench
    plan: Plan
    observation: Observation
    scene: Scene
    truth: Truth

    def first(self, slots: int | None) -> Observation:
        return Observation(self.observation.values[:slots], self.observation.noise_power)

    def estimate(self, receiver: str, slots: int | None = None) -> Estimate:
        return registry.estimate(receiver, self.plan, self.first(slots), KEY)

    def aligned(self, receiver: str, slots: int | None = None) -> bool:
        return self.estimate(receiver, slots).cell == self.truth.cell


@dataclass(frozen=True)
class Study:
    seed: int
    #: Multiplies every number of trials.
    scale: float
    rays: Path | None

    def count(self, trials: int) -> int:
        return max(2, round(trials * self.scale))

    def possible(self, settings: dict[str, Setting]) -> dict[str, Setting]:
        return {k: v for k, v in settings.items() if self.rays or v.get("channel") != "rays"}

    def trials(self, count: int, setting: Setting) -> Iterator[Trial]:
        """Keyed sweeps: to a receiver without the key, they are like any other."""
        links = self.link_pairs() if setting.get("channel") == "rays" else []
        bench = load_bench(**setting | ({"channel": self.rays} if links else {}), seed=self.seed)
        for number in range(self.count(count)):
            bench = replace(bench, trial=number)
            if links:
                link, other = links[np.random.default_rng([self.seed, number]).integers(len(links))]
                bench = replace(bench, channel=replace(bench.channel, link=link, jammer_link=other))
            schedule, scene = make_schedule(resolve(bench), key=KEY), draw_scene(resolve(bench))
            plan = schedule.plan
            yield Trial(
                bench,
                plan,
                observe(resolve(bench), schedule, scene),
                scene,
                scene.truth(plan.frame),
            )

    def link_pairs(self) -> list[tuple[str, str]]:
        links = read_trace(self.rays).usable()
        return [
            (f"{bs}:{ue}", f"{jammer}:{ue}")
            for bs, ue in links
            for jammer, end in links
            if end == ue and jammer != bs
        ]


def header(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(columns[0], columns[1:])
    print("|" + "---|" * len(columns))


def row(name: object, values: Iterable[object], digits: int = 3) -> None:
    cells = (f"{x:.{digits}f}" if isinstance(x, float) else str(x) for x in values)
    print(f"| {name} | " + " | ".join(cells) + " |", flush=True)
