"""One alignment as it was asked for, and all that can be worked out before anything starts."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated

import msgspec

from hil.config.bench import Bench
from hil.config.injection import modelled
from hil.config.schema import Table
from hil.config.user_code import name_of
from hil.errors import InputError
from hil.experiment.jammer_checksum import jammer_checksum
from hil.experiment.outside_files import paths_to_record
from hil.link.slots import data_slots
from hil.phy.jammers import behaviour_of
from hil.phy.jammers.emitters import emitters
from hil.phy.keyed import NONCE_BYTES
from hil.phy.schedule import Schedule
from hil.phy.setup import Setup, resolve
from hil.probing.closed_loop import ClosedLoop
from hil.probing.schemes import Scheme, scheme_named
from hil.receiver import registry
from hil.recording.header import Header
from hil.recording.links import DataPlan
from hil.recording.paths import LinkPaths
from hil.recording.reader import open_recording
from hil.sim.scene import Scene, draw_scene
from hil.testbed.levelling import nominal_gains_db


class Options(Table, frozen=True, kw_only=True):
    """How a sweep is run, apart from its bench. The recording keeps them, for a resume."""

    #: Names only. Those of users' receivers are never looked up: see `Run.receivers`.
    receivers: tuple[str, ...] | None = None
    until_confident: Annotated[float, msgspec.Meta(gt=0, lt=1)] | None = None
    verify: bool = False


@dataclass(frozen=True, eq=False)
class Prepared:
    setup: Setup
    schedule: Schedule
    #: The simulated channel; None on hardware.
    scene: Scene | None
    receivers: tuple[registry.Chosen, ...]
    scheme: Scheme
    #: What fills the schedule's beams in; None if they are fixed in advance.
    loop: ClosedLoop | None
    #: The channels that came from outside hil.
    paths: Mapping[str, LinkPaths]
    #: Of a user's jammer.
    jammer_checksum: str | None
    data: DataPlan | None


@dataclass(frozen=True)
class Run:
    """One alignment to be made."""

    setup: Setup
    path: Path
    options: Options = field(default_factory=Options)
    key: bytes | None = field(default=None, repr=False)
    #: The receivers that this command loaded, which then stand in for `options.receivers`.
    receivers: tuple[registry.Chosen, ...] | None = None
    #: Warnings about the way in which it was asked for.
    notices: tuple[str, ...] = ()
    #: In a series a weak link is recorded as a miss. Otherwise it is an error.
    in_series: bool = False

    @property
    def bench(self) -> Bench:
        """The settings as they were asked for, with any injected jammer."""
        return self.setup.asked

    def finished(self) -> bool:
        if not self.path.exists():
            return False
        with open_recording(self.path) as recording:
            return recording.finished

    def prepare(self, begun: Header | None = None) -> Prepared:
        """Draw the schedule and the channel, and refuse settings that cannot work.

        `begun` is the header of an unfinished recording, whose nonce and paths are kept.
        """
        nonce = begun.plan.nonce if begun else None
        # A copy, so that a long series does not keep the beamformers of every run.
        setup, on_air = replace(self.setup), self.bench.backend == "hardware"
        if on_air and not nonce:
            # On the air a nonce must never repeat. In simulation it comes from the seed.
            nonce = secrets.token_bytes(NONCE_BYTES)
        scheme = scheme_named(setup.experiment.probing, setup.code)
        schedule, loop = scheme.begin(setup, self.key, nonce)
        names = registry.choose(self.receivers or self.options.receivers, schedule.plan, self.key)
        if self.options.until_confident:
            judge = registry.most_trusted(names, schedule.plan, self.key)
            if not judge:
                raise InputError(
                    "--until-confident needs a confidence from a built-in receiver. Add robust to "
                    "--receiver."
                )
            jammer = behaviour_of(self.bench.experiment)
            resists = registry.resists_slot_aware(judge.name, schedule.plan, self.key)
            if jammer and jammer.imitates and not resists:
                raise InputError(
                    "--until-confident: under a slot-aware jammer only `keyed` has a confidence "
                    "that holds, or `coherent` with the key. Give --key-file."
                )
            sources = emitters(self.bench.experiment, setup.frame)
            if any(each.passes_for_an_echo(setup.frame) for each in sources):
                raise InputError(
                    "--until-confident: so quick a relay passes for the base station, and no "
                    "confidence holds. Leave it out, or raise --relay."
                )
        if self.options.verify and setup.experiment.silent_bs:
            raise InputError("--verify measures the base station, so it cannot be silent.")
        paths = begun.paths if begun and begun.paths else paths_to_record(setup)
        scene = None if on_air else draw_scene(setup, given=paths)
        if self.bench.experiment.injects:
            draw_scene(resolve(modelled(self.bench), setup.code), ("jammer",), paths)
        nominal_gains_db(setup)
        data = None
        if setup.experiment.data_slots:
            data = DataPlan(
                tuple(map(name_of, names)), setup.experiment.qam, data_slots(setup).symbols
            )
        checksum = jammer_checksum(setup)
        return Prepared(setup, schedule, scene, names, scheme, loop, paths, checksum, data)
