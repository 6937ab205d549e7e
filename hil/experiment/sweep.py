"""One alignment: step the nodes through the slots, record each, and feed the receiver."""

import contextlib
from dataclasses import replace
from functools import partial
from typing import Any

import msgspec
import numpy as np

from hil.calibration.validity import vet_calibration, vet_gains, vet_radios
from hil.config.effect import in_effect
from hil.errors import InputError, WeakLink
from hil.experiment.injection import BS_POWER, Asked, Injection, JammedReceiver
from hil.experiment.replay import Replay, feed
from hil.experiment.result import RunResult, conclude
from hil.experiment.run import Prepared, Run
from hil.phy.schedule import make_schedule
from hil.phy.types import IQ
from hil.receiver import registry
from hil.receiver.key_check import check_key
from hil.receiver.online import Receiver
from hil.recording.header import Header
from hil.recording.layout import header_checksum
from hil.recording.reader import open_own, open_recording
from hil.recording.settings import plan_checksum
from hil.recording.truth import Truth
from hil.recording.writer import Writer, check_destination
from hil.sim.injected_jammer import InjectedJammer
from hil.testbed.beam_survey import survey
from hil.testbed.leakage import leakage_doubt, measure_leakage_db
from hil.testbed.levelling import level
from hil.testbed.live_bench import LiveBench
from hil.testbed.rx_gain import choose_rx_gain
from hil.testbed.sequencer import Sequencer
from hil.testbed.slot_loop import run_slots
from hil.testbed.sounding import SOUNDING_BEAMS, NotHeard, synchronise
from hil.testbed.watcher import Noting, Watcher

#: How often `until_confident` looks, in slots.
CONFIDENCE_EVERY = 5


def perform(live: LiveBench, run: Run, watcher: Watcher, resume: bool = False) -> RunResult:
    """Make the recording `run.path`, or with `resume` finish it."""
    noting = Noting(watcher)
    with contextlib.ExitStack() as stack:
        writer, receiver, earlier, jammed = None, None, None, None
        if resume:
            writer = stack.enter_context(Writer.reopen(run.path))
            if writer.header.plan.nonce:
                check_key(writer.header.plan, run.key)
            prepared = run.prepare(writer.header)
            with open_recording(run.path) as recording:
                receiver = feed(recording)[0]
                earlier = recording.segments[0].notes if recording.slots else None
                if earlier and BS_POWER in earlier:
                    jammer = _jammer(run, recording.header, earlier)
                    jammed = JammedReceiver(jammer, feed(recording, jammer=jammer)[0])
        else:
            prepared = run.prepare()
            check_destination(run.path, prepared.schedule.plan)
        watcher.begin(run.bench, run.path)
        stack.callback(watcher.end)
        for text in run.notices:
            noting.warn(text)
        if writer and prepared.paths and not writer.header.paths:
            noting.warn(str(writer.header.trace_warning))
        sequencer, prepared = _claim(live, run, prepared, noting)
        schedule, plan, names = prepared.schedule, prepared.schedule.plan, prepared.receivers
        if writer and receiver:
            _take_up(prepared, writer, jammed.receiver if jammed else receiver)
            receiver.plan = plan
        if shortfall := prepared.scheme.shortfall(prepared.setup):
            noting.warn(shortfall)
        # These act on the jammed slots as they come, so the level cannot wait for them all.
        jams_live = run.bench.experiment.injects and (prepared.loop or run.options.until_confident)
        try:
            sounding, notes = _level_and_acquire(sequencer, earlier)
            if jams_live:
                # A resume surveys too, so that simulated clocks have drifted as far as they had.
                notes[BS_POWER] = (earlier or {}).get(BS_POWER, _bs_power(sequencer))
        except WeakLink as weak:
            if not run.in_series or (writer and writer.slots):
                raise
            sequencer.mute()
            header = _header(run, sequencer, prepared)
            writer = writer or stack.enter_context(Writer.create(run.path, header))
            writer.miss(str(weak), noting.warnings)
            return _replayed(run, names, None, noting.warnings)
        if writer is None or receiver is None:
            header = _header(run, sequencer, prepared)
            writer, receiver = stack.enter_context(Writer.create(run.path, header)), Receiver(plan)
        for text in writer.warnings:
            noting.warn(text)
        if jams_live:
            jammed = jammed or JammedReceiver(_jammer(run, writer.header, notes), Receiver(plan))
        heard = jammed.receiver if jammed else receiver
        if heard.slots < plan.slots and not _confident(run, heard, names):
            writer.begin_segment(sounding, {**notes, "warnings": noting.warnings.copy()})
            for each in {receiver, heard}:
                each.acquire(sounding)
            live.skip(heard.slots)
            keep, choose = writer.commit, prepared.loop.choose if prepared.loop else None
            if jammed:
                keep, choose = partial(jammed.keep, keep), choose and partial(jammed.choose, choose)
            for _ in run_slots(sequencer, schedule, schedule.symbols, receiver, keep, choose):
                watcher.slot(heard)
                if heard.slots < plan.slots and _confident(run, heard, names):
                    break
        truth = _verify(sequencer) if run.options.verify else None
        sequencer.mute()
        writer.finish(truth, ended_early=receiver.slots < plan.slots)
        watcher.stage("Estimating")
        if run.bench.experiment.injects:
            return _replayed(run, names, receiver, noting.warnings)
        with open_own(run.path) as recording:
            return conclude(recording, receiver, writer.iq_sha256, names, run.key, noting.warnings)


def _replayed(
    run: Run, names: tuple[registry.Chosen, ...], clean: Receiver | None, warnings: list[str]
) -> RunResult:
    with open_own(run.path) as recording:
        return Replay(recording, run.key, clean).run(names, warnings=warnings).result


def _claim(
    live: LiveBench, run: Run, prepared: Prepared, watcher: Watcher
) -> tuple[Sequencer, Prepared]:
    radios = live.claim(prepared.setup, prepared.scene)
    calibration = vet_calibration(run.setup, run.setup.calibration, radios, watcher.warn)
    vet_radios(run.bench, radios, watcher.warn)
    setup = prepared.setup.calibrated(calibration)
    if setup is not prepared.setup:  # A retuned board has voided a part of the calibration.
        schedule, loop = prepared.scheme.begin(setup, run.key, prepared.schedule.plan.nonce)
        prepared = replace(prepared, setup=setup, schedule=schedule, loop=loop)
    # Acquisition falls back on random beams, whatever the scheme: others may cover too little.
    random = prepared.schedule
    if not prepared.scheme.is_random:
        random = make_schedule(setup.varied(slots=SOUNDING_BEAMS))
    return Sequencer(live, setup, radios, watcher, random), prepared


def _take_up(prepared: Prepared, writer: Writer, receiver: Receiver) -> None:
    """Go on with a recorded sweep, if the slots that it has are those that would be sent now."""
    plan, recorded, loop = prepared.schedule.plan, writer.header, prepared.loop
    if plan_checksum(plan) != header_checksum(recorded):
        raise InputError(
            f"{writer.path} cannot be finished: its plan is not what its settings give now. A key, "
            "a codebook, a retuned board or an edit can do that. Replay what is there, or begin "
            "anew."
        )
    if loop and (slot := loop.retrace(recorded.plan, receiver)) is not None:
        raise InputError(
            f"{writer.path} cannot be finished: the probing scheme {prepared.scheme.name} now "
            f"chooses other beams for slot {slot}. An edit, a draw that is not from slot.seed or "
            "another computer can do that. Replay what is there, or begin anew."
        )
    writer.header, receiver.plan = replace(recorded, plan=plan), plan


def _header(run: Run, sequencer: Sequencer, prepared: Prepared) -> Header:
    silent, scene = run.bench.experiment.silent_bs, prepared.scene
    return Header(
        config=in_effect(
            {**msgspec.to_builtins(run.bench), "sweep": msgspec.to_builtins(run.options)}
        ),
        plan=prepared.schedule.plan,
        full_scale=sequencer.full_scale,
        truth=scene.truth(sequencer.frame) if scene and not silent else None,
        calibration=msgspec.to_builtins(sequencer.setup.calibration),
        closed_loop=prepared.loop is not None,
        paths=prepared.paths,
    )


def _level_and_acquire(
    sequencer: Sequencer, earlier: dict[str, Any] | None
) -> tuple[IQ | None, dict[str, Any]]:
    """Returns the sounding, and notes for the recording."""
    schedule, rack, frame = sequencer.sweep, sequencer.live.rack, sequencer.frame
    sequencer.watcher.stage("Setting levels")
    notes = level(sequencer)
    choose_rx_gain(sequencer, schedule.symbols)
    if earlier:  # All slots of one alignment must share one scale.
        sequencer.rx_gain_db = float(earlier.get("rx_gain_db", sequencer.rx_gain_db))
    gains_db = {role: drive.gain_db for role, drive in sequencer.drives.items()}
    gains_db["ue"] = sequencer.rx_gain_db
    vet_gains(sequencer.setup.calibration, gains_db, sequencer.watcher.warn)
    sequencer.watcher.stage("Acquiring")
    sounding = synchronise(sequencer)
    if sequencer.setup.stations["bs"].shared and "bs" in schedule.symbols:
        notes["leakage_db"] = measure_leakage_db(sequencer)
        if doubt := leakage_doubt(notes["leakage_db"]):
            sequencer.watcher.warn(doubt)
    if analyser := rack.config.spectrum_analyser:
        read = partial(rack.spectrum_peak, frame.carrier_hz, frame.sample_rate)
        peak = sequencer.metered(schedule, 0, schedule.symbols, analyser, read)
        notes["spectrum_peak"] = {"frequency_hz": peak[0], "power_dbm": peak[1]}
    return sounding, {
        **notes,
        "rx_gain_db": sequencer.rx_gain_db,
        "jammer_shift_hz": sequencer.jammer_shift / frame.period * frame.sample_rate,
        "radios": msgspec.to_builtins(dict(sequencer.radios)),
        "instruments": rack.identities(),
    }


def _jammer(run: Run, header: Header, notes: dict[str, Any]) -> InjectedJammer:
    return Injection(header, Asked(), run.key).jammer(float(notes[BS_POWER]))


def _bs_power(sequencer: Sequencer) -> float:
    power, noise = survey(sequencer, "bs")
    if power.max() < noise or power.sum() <= 0:
        raise WeakLink(
            "The base station is too weak to set an SJR against. Raise bs.gain_db (in simulation, "
            "--snr)."
        )
    return float(f"{power.sum():.4g}")


def _confident(run: Run, receiver: Receiver, names: tuple[registry.Chosen, ...]) -> bool:
    wanted, judge = run.options.until_confident, registry.most_trusted(names)
    if not (wanted and judge and receiver.slots) or receiver.slots % CONFIDENCE_EVERY:
        return False
    observation = receiver.observation()
    estimate = registry.estimate(judge.name, receiver.plan, observation, run.key)
    if observation.warnings or estimate.warnings:
        return False
    return estimate.cell is not None and (estimate.confidence or 0.0) >= wanted


def _verify(sequencer: Sequencer) -> Truth | None:
    choose_rx_gain(sequencer, ["bs"])
    with contextlib.suppress(NotHeard):
        power, noise = survey(sequencer, "bs")
        if power.max() >= noise:
            return Truth(np.maximum(power, 0), "measured")
    sequencer.watcher.warn("--verify: the base station is too weak for the truth to be measured.")
    return None
