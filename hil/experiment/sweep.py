"""One alignment: step the nodes through the slots, record each, and feed the receiver."""

import contextlib
import secrets
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np

from hil.calibration.validity import vet_calibration, vet_radios
from hil.config.bench import Bench
from hil.config.calibration import Calibration
from hil.config.schema import Table
from hil.errors import InputError
from hil.experiment.replay import feed
from hil.experiment.result import RunResult, conclude
from hil.phy.keyed import NONCE_BYTES
from hil.phy.plan import Plan
from hil.phy.schedule import Schedule, make_schedule
from hil.phy.types import IQ
from hil.receiver import registry
from hil.receiver.key_check import check_key
from hil.receiver.online import Receiver
from hil.recording.header import Header
from hil.recording.reader import open_recording
from hil.recording.settings import plan_checksum
from hil.recording.truth import Truth
from hil.recording.writer import Writer, check_destination
from hil.sim.scene import draw_scene
from hil.testbed.beam_survey import survey
from hil.testbed.levelling import level, nominal_gains_db
from hil.testbed.live_bench import LiveBench
from hil.testbed.sequencer import Sequencer
from hil.testbed.slot_loop import run_slots
from hil.testbed.sounding import choose_rx_gain, synchronise
from hil.testbed.watcher import Watcher

#: How often `until_confident` looks, in slots.
CONFIDENCE_EVERY = 5


class Options(Table, frozen=True, kw_only=True):
    """How a sweep is run, apart from its bench. The recording keeps them, for a resume."""

    receivers: tuple[str, ...] | None = None
    until_confident: Annotated[float, msgspec.Meta(gt=0, lt=1)] | None = None
    verify: bool = False


@dataclass(frozen=True)
class Run:
    """One alignment to be made."""

    bench: Bench
    path: Path
    options: Options = field(default_factory=Options)
    calibration: Calibration | None = None
    key: bytes | None = field(default=None, repr=False)

    def finished(self) -> bool:
        if not self.path.exists():
            return False
        with open_recording(self.path) as recording:
            return recording.finished

    def check(self) -> Plan:
        """Refuse what can be seen to fail, before anything starts."""
        plan = make_schedule(self.bench, self.calibration, self.key).plan
        names = registry.choose(self.options.receivers, plan, self.key)
        judge = registry.most_trusted(names)
        if self.options.until_confident and not judge:
            raise InputError("--until-confident needs a confidence. Add robust to --receiver.")
        experiment = self.bench.experiment
        imitated = experiment.slot_aware and not experiment.no_jammer
        if self.options.until_confident and imitated and judge and not judge.resists_slot_aware:
            raise InputError(
                "--until-confident: under a slot-aware jammer only `keyed` has a confidence that "
                "holds. Give --key-file."
            )
        if self.options.verify and experiment.silent_bs:
            raise InputError("--verify measures the base station, so it cannot be silent.")
        if self.bench.backend != "hardware":
            draw_scene(self.bench)
        nominal_gains_db(self.bench, self.calibration)
        return plan


class _Noting(Watcher):
    """Keeps warnings for the recording, and passes progress on."""

    def __init__(self, watcher: Watcher) -> None:
        self.warnings: list[str] = []
        self._watcher = watcher

    def stage(self, name: str, done: int = 0, total: int = 0) -> None:
        self._watcher.stage(name, done, total)

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        self._watcher.warn(text)


def perform(live: LiveBench, run: Run, watcher: Watcher, resume: bool = False) -> RunResult:
    """Make the recording `run.path`, or with `resume` finish it."""
    plan, noting = run.check(), _Noting(watcher)
    with contextlib.ExitStack() as stack:
        writer, receiver, earlier = None, None, None
        if resume:
            writer = stack.enter_context(Writer.reopen(run.path))
            with open_recording(run.path) as recording:
                receiver = feed(recording)[0]
                earlier = recording.segments[0].notes if recording.slots else None
        else:
            check_destination(run.path, plan)
        watcher.begin(run.bench, run.path)
        stack.callback(watcher.end)
        radios = live.claim(run.bench)
        calibration = vet_calibration(run.bench, run.calibration, radios, noting.warn)
        sequencer = Sequencer(live, run.bench, radios, calibration, noting)
        schedule = _schedule(run, calibration, writer)
        names = registry.choose(run.options.receivers, schedule.plan, run.key)
        sounding, notes = _prepare(sequencer, schedule, earlier)
        if writer is None or receiver is None:
            writer = stack.enter_context(
                Writer.create(run.path, _header(run, sequencer, schedule.plan))
            )
            receiver = Receiver(schedule.plan)
        if receiver.slots < plan.slots and not _confident(run, receiver, names):
            writer.begin_segment(sounding, {**notes, "warnings": noting.warnings.copy()})
            receiver.acquire(sounding)
            live.skip(receiver.slots)
            for _ in run_slots(sequencer, schedule, schedule.symbols, receiver, writer.commit):
                watcher.slot(receiver)
                if receiver.slots < plan.slots and _confident(run, receiver, names):
                    break
        truth = _verify(sequencer) if run.options.verify else None
        sequencer.mute()
        writer.finish(truth, ended_early=receiver.slots < plan.slots)
        watcher.stage("Estimating")
        with open_recording(run.path) as recording:
            return conclude(recording, receiver, writer.iq_sha256, names, run.key, noting.warnings)


def _schedule(run: Run, calibration: Calibration | None, resumed: Writer | None) -> Schedule:
    # On the air a nonce must never repeat. In simulation it must, and comes from the seed.
    nonce = secrets.token_bytes(NONCE_BYTES) if run.bench.backend == "hardware" else None
    if resumed is None:
        return make_schedule(run.bench, calibration, run.key, nonce)
    recorded = resumed.header.plan
    if recorded.nonce:
        check_key(recorded, run.key)
    schedule = make_schedule(run.bench, calibration, run.key, recorded.nonce)
    if plan_checksum(schedule.plan) != plan_checksum(recorded):
        raise InputError(
            f"{run.path} cannot be finished: its plan is not what its settings give now. A key, a "
            "retuned board or an edit can do that. Replay what is there, or begin a new sweep."
        )
    return schedule


def _header(run: Run, sequencer: Sequencer, plan: Plan) -> Header:
    known = run.bench.backend != "hardware" and not run.bench.experiment.silent_bs
    return Header(
        config={**msgspec.to_builtins(run.bench), "sweep": msgspec.to_builtins(run.options)},
        plan=plan,
        full_scale=sequencer.full_scale,
        truth=draw_scene(run.bench).truth(plan.frame) if known else None,
        calibration=msgspec.to_builtins(sequencer.calibration),
    )


def _prepare(
    sequencer: Sequencer, schedule: Schedule, earlier: dict[str, Any] | None
) -> tuple[IQ | None, dict[str, Any]]:
    """Level, choose the gain and acquire. Returns the sounding, and notes for the recording."""
    vet_radios(sequencer.bench, sequencer.radios, sequencer.watcher.warn)
    sequencer.watcher.stage("Setting levels")
    notes = level(sequencer)
    choose_rx_gain(sequencer, schedule.symbols)
    if earlier:  # All slots of one alignment must share one scale.
        sequencer.rx_gain_db = float(earlier.get("rx_gain_db", sequencer.rx_gain_db))
    sequencer.watcher.stage("Acquiring")
    sounding = synchronise(sequencer)
    rack, frame = sequencer.live.rack, sequencer.frame
    if analyser := rack.config.spectrum_analyser:
        read = partial(rack.spectrum_peak, frame.carrier_hz, frame.sample_rate)
        peak = sequencer.metered(schedule, 0, schedule.symbols, analyser, read)
        notes["spectrum_peak"] = {"frequency_hz": peak[0], "power_dbm": peak[1]}
    return sounding, {
        **notes,
        "rx_gain_db": sequencer.rx_gain_db,
        "jammer_shift_hz": sequencer.jammer_shift
        / sequencer.frame.period
        * sequencer.frame.sample_rate,
        "radios": msgspec.to_builtins(dict(sequencer.radios)),
        "instruments": sequencer.live.rack.identities(),
    }


def _confident(run: Run, receiver: Receiver, names: tuple[str, ...]) -> bool:
    wanted, judge = run.options.until_confident, registry.most_trusted(names)
    if not (wanted and judge and receiver.slots) or receiver.slots % CONFIDENCE_EVERY:
        return False
    estimate = registry.estimate(judge.name, receiver.plan, receiver.observation(), run.key)
    return estimate.cell is not None and (estimate.confidence or 0.0) >= wanted


def _verify(sequencer: Sequencer) -> Truth | None:
    choose_rx_gain(sequencer, ["bs"])
    power, noise = survey(sequencer, "bs")
    if power.max() < noise:
        sequencer.watcher.warn(
            "--verify: the base station is too weak for the truth to be measured."
        )
        return None
    return Truth(np.maximum(power, 0), "measured")
