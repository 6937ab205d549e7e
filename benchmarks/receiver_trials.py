"""What the benchmarks share: simulated sweeps, a command line, and Markdown tables."""

import argparse
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace
from threadpoolctl import threadpool_limits

import hil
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
GAUSSIAN = {"case": 3, "jammer_symbols": "gaussian"}
SLOT_AWARE = {"case": 3, "slot_aware": True}
KITS = ("phaser", "stingray-phaser", "fmcomms5", "adrv9009")
#: The columns of `confidence_bands`, at its default edges.
BANDS = ("below 0.5", "0.5 to 0.9", "0.9 to 0.99", "above 0.99")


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

    def benches(self, count: int, setting: Setting) -> Iterator[Bench]:
        """One for each trial."""
        links = self._link_pairs() if setting.get("channel") == "rays" else []
        bench = load_bench(**setting | ({"channel": self.rays} if links else {}), seed=self.seed)
        for number in range(self.count(count)):
            bench = replace(bench, trial=number)
            if links:
                link, other = links[np.random.default_rng([self.seed, number]).integers(len(links))]
                bench = replace(bench, channel=replace(bench.channel, link=link, jammer_link=other))
            yield bench

    def trials(self, count: int, setting: Setting) -> Iterator[Trial]:
        """Keyed sweeps: to a receiver without the key, they are like any other."""
        for bench in self.benches(count, setting):
            setup = resolve(bench)
            schedule, scene = make_schedule(setup, key=KEY), draw_scene(setup)
            observation = observe(setup, schedule, scene)
            yield Trial(bench, schedule.plan, observation, scene, scene.truth(setup.frame))

    def sweeps(self, count: int, setting: Setting, *receivers: str) -> Iterator[hil.RunResult]:
        """Whole sweeps on samples, whose recordings are not kept."""
        for bench in self.benches(count, setting):
            with tempfile.TemporaryDirectory() as folder:
                yield hil.sweep(bench, out=folder, receivers=receivers)

    def _link_pairs(self) -> list[tuple[str, str]]:
        links = read_trace(self.rays).usable()
        return [
            (f"{bs}:{ue}", f"{jammer}:{ue}")
            for bs, ue in links
            for jammer, end in links
            if end == ue and jammer != bs
        ]


Section = Callable[[Study], None]


def run_sections(
    description: str, sections: Sequence[Section], seed: int, only_if_named: Sequence[Section] = ()
) -> None:
    """Run the sections that the command line names, or else all of `sections`."""
    known = {each.__name__: each for each in (*sections, *only_if_named)}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(known))
    parser.add_argument("--rays", type=Path, help="a folder of NIST Q-D output")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the numbers of trials")
    parser.add_argument("--seed", type=int, default=seed)
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(known):
        parser.error(f"there is no section {unknown.pop()!r}; choose from {', '.join(known)}")
    print(f"Backend sim, seed {arguments.seed}")
    with threadpool_limits(1):
        for section in [known[name] for name in arguments.sections] or sections:
            section(Study(arguments.seed, arguments.scale, arguments.rays))


def paired_gain(these: np.ndarray, those: np.ndarray) -> str:
    """The mean difference on the same trials, with its standard error."""
    gain = these - those
    return f"{gain.mean():+.3f} ± {gain.std() / len(gain) ** 0.5:.3f}"


def confidence_bands(answers: np.ndarray, edges: Sequence[float] = (0.5, 0.9, 0.99)) -> list[str]:
    """Each band's mean confidence, share right and size, from rows of (confidence, right)."""
    bands = (answers[np.digitize(answers[:, 0], edges) == n] for n in range(len(edges) + 1))
    return ["{:.3f} / {:.3f} ({})".format(*x.mean(axis=0), len(x)) if len(x) else "" for x in bands]


def header(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(columns[0], columns[1:])
    print("|" + "---|" * len(columns))


def row(name: object, values: Iterable[object], digits: int = 3) -> None:
    cells = (f"{x:.{digits}f}" if isinstance(x, float) else str(x) for x in values)
    print(f"| {name} | " + " | ".join(cells) + " |", flush=True)
