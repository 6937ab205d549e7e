"""One alignment, phase by phase."""

import contextlib
from dataclasses import replace
from functools import partial
from typing import Any

import msgspec
import numpy as np

from hil.calibration.validity import vet_calibration, vet_gains, vet_radios
from hil.config.effect import in_effect
from hil.config.load import without_none
from hil.config.user_code import name_of
from hil.errors import HilError, WeakLink
from hil.experiment.data_phase import DataPhase
from hil.experiment.heard import Heard
from hil.experiment.injection import BS_POWER, Asked
from hil.experiment.jammer_checksum import JAMMER_CHECKSUM
from hil.experiment.recorder import Recorder, ResumingRecorder
from hil.experiment.replay import Replay
from hil.experiment.result import RunResult, conclude
from hil.experiment.run import Run
from hil.link.slots import Scheduler
from hil.phy.schedule import make_schedule
from hil.phy.types import IQ
from hil.receiver import registry
from hil.recording.header import WEAK_LINK, Header
from hil.recording.reader import open_own
from hil.recording.truth import Truth
from hil.sim.aiming import aimed_beams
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
_SENT_LATE = "Data slots were sent after a resume, so the channel may have changed since the sweep."


def perform(live: LiveBench, run: Run, watcher: Watcher, resume: bool = False) -> RunResult:
    """Make the recording `run.path`, or with `resume` finish it."""
    with contextlib.ExitStack() as stack:
        sweep = _Sweep(run, (ResumingRecorder if resume else Recorder)(run, stack), watcher)
        watcher.begin(run.bench, run.path)
        stack.callback(watcher.end)
        sweep.claim_radios(live)
        try:
            sweep.set_levels()
            sweep.acquire()
            sweep.level_injected_jammer()
        except WeakLink as weak:
            return sweep.miss(weak)
        sweep.probe()
        sweep.verify()
        sweep.finish()
        heard = sweep.hear()
        sweep.send_data(heard)
        return sweep.conclude(heard)


class _Sweep:
    """The phases of `perform`, and what each leaves for the later ones."""

    sequencer: Sequencer

    def __init__(self, run: Run, recorder: Recorder, watcher: Watcher) -> None:
        self.run, self.recorder, self.watcher = run, recorder, Noting(watcher)
        self.prepared = recorder.prepare()
        #: For the recording: how the levels were set, and on which equipment.
        self.notes: dict[str, Any] = {}
        self.sounding: IQ | None = None
        self.measured_truth: Truth | None = None
        #: Whether this resumes a run that lacks only data slots.
        self._swept_earlier = False

    def claim_radios(self, live: LiveBench) -> None:
        run, prepared, warn = self.run, self.prepared, self.watcher.warn
        for text in (*run.notices, *self.recorder.warnings):
            warn(text)
        radios = live.claim(prepared.setup, prepared.scene)
        calibration = vet_calibration(prepared.setup, prepared.setup.calibration, radios, warn)
        vet_radios(run.bench, radios, warn)
        setup = prepared.setup.calibrated(calibration)
        if setup is not prepared.setup:  # A retune has made part of the calibration invalid.
            schedule, loop = prepared.scheme.begin(setup, run.key, prepared.schedule.plan.nonce)
            prepared = self.prepared = replace(prepared, setup=setup, schedule=schedule, loop=loop)
        # Acquisition falls back on random beams, whatever the scheme: others may cover too little.
        random = prepared.schedule
        if not prepared.scheme.is_random:
            random = make_schedule(setup.varied(slots=SOUNDING_BEAMS))
        self.sequencer = Sequencer(live, setup, radios, self.watcher, random)
        self.recorder.start(prepared, self._header())
        if shortfall := prepared.scheme.shortfall(setup):
            warn(shortfall)

    def set_levels(self) -> None:
        """Set the transmit gains for the SJR, and then the UE's gain."""
        sequencer = self.sequencer
        self.watcher.stage("Setting levels")
        self.notes |= level(sequencer)
        choose_rx_gain(sequencer, sequencer.sweep.symbols)
        # All slots of one alignment must share one scale.
        earlier_db = self.recorder.earlier_notes.get("rx_gain_db")
        if earlier_db is not None:
            sequencer.rx_gain_db = float(earlier_db)
        gains_db = {role: drive.gain_db for role, drive in sequencer.drives.items()}
        gains_db["ue"] = sequencer.rx_gain_db
        vet_gains(sequencer.setup.calibration, gains_db, self.watcher.warn)

    def acquire(self) -> None:
        """Find the base station's timing and carrier, and note the state of the link."""
        sequencer, notes = self.sequencer, self.notes
        schedule, rack, frame = sequencer.sweep, sequencer.live.rack, sequencer.frame
        self.watcher.stage("Acquiring")
        self.sounding = synchronise(sequencer)
        if sequencer.weak_link:
            notes[WEAK_LINK] = msgspec.to_builtins(sequencer.weak_link)
        if sequencer.setup.stations["bs"].shared and "bs" in schedule.symbols:
            notes["leakage_db"] = measure_leakage_db(sequencer)
            if doubt := leakage_doubt(notes["leakage_db"]):
                self.watcher.warn(doubt)
        if analyser := rack.config.spectrum_analyser:
            read = partial(rack.spectrum_peak, frame.carrier_hz, frame.sample_rate)
            peak = sequencer.metered(schedule, 0, schedule.symbols, analyser, read)
            notes["spectrum_peak"] = {"frequency_hz": peak[0], "power_dbm": peak[1]}
        notes |= {
            "rx_gain_db": sequencer.rx_gain_db,
            "jammer_shift_hz": sequencer.jammer_shift / frame.period * frame.sample_rate,
            "radios": msgspec.to_builtins(dict(sequencer.radios)),
            "instruments": rack.identities(),
        }

    def level_injected_jammer(self) -> None:
        """Measure the base station's power now, if the jammer must be added during the sweep.

        A closed loop and `until_confident` act on each jammed slot as it comes. Any other sweep
        gets its jammer in `estimate`, with the power that its own slots show.
        """
        acts_on_slots = self.prepared.loop or self.run.options.until_confident
        if not (self.run.bench.experiment.injects and acts_on_slots):
            return
        # A resume measures too, so that simulated clocks have drifted as far as the first time.
        power, noise = survey(self.sequencer, "bs")
        if power.max() < noise or power.sum() <= 0:
            raise WeakLink(
                "The base station is too weak to set an SJR against. Raise bs.gain_db (in "
                "simulation, --snr)."
            )
        measured = float(f"{power.sum():.4g}")
        self.notes[BS_POWER] = self.recorder.earlier_notes.get(BS_POWER, measured)
        self.recorder.inject(float(self.notes[BS_POWER]))

    def miss(self, weak: WeakLink) -> RunResult:
        """In a series, record a run that cannot begin as a miss. Otherwise it is an error."""
        if not self.run.in_series or self.recorder.receiver.slots:
            raise weak
        self.sequencer.mute()
        self.recorder.writer.miss(str(weak), self.watcher.warnings)
        return self.conclude(self.hear())

    def probe(self) -> None:
        """Send and record the slots that the recording lacks."""
        recorder, schedule, loop = self.recorder, self.prepared.schedule, self.prepared.loop
        for text in recorder.writer.warnings:
            self.watcher.warn(text)
        self.sequencer.live.skip(recorder.heard.slots)
        self._swept_earlier = recorder.writer.swept
        if self._swept_earlier or self._done():
            return
        notes = {**self.notes, "warnings": self.watcher.warnings.copy()}
        recorder.begin_segment(self.sounding, notes)
        choose = (lambda: loop.choose(recorder.heard.observation(doubts=False))) if loop else None
        for _ in run_slots(
            self.sequencer, schedule, schedule.symbols, recorder.receiver, recorder.keep, choose
        ):
            self.watcher.slot(recorder.heard)
            if self._done():
                break

    def verify(self) -> None:
        """If asked to, measure the truth by an exhaustive sweep with the jammer muted."""
        if not self.run.options.verify or self._swept_earlier:
            return
        choose_rx_gain(self.sequencer, ["bs"])
        with contextlib.suppress(NotHeard):
            power, noise = survey(self.sequencer, "bs")
            if power.max() >= noise:
                self.measured_truth = Truth(np.maximum(power, 0), "measured")
                return
        self.watcher.warn("--verify: the base station is too weak for the truth to be measured.")

    def finish(self) -> None:
        """Mute the transmitters, and mark the sweep complete."""
        self.sequencer.mute()
        receiver = self.recorder.receiver
        self.recorder.writer.finish(self.measured_truth, receiver.slots < receiver.plan.slots)

    def hear(self) -> Heard:
        """Make ready for the receivers. The nodes stay claimed, with their transmitters muted."""
        self.watcher.stage("Estimating")
        fed = self.recorder.receiver, self.recorder.writer.iq_sha256
        with open_own(self.run.path) as recording:
            replay = Replay(recording, self.run.key, fed)
            return replay.hear(None, Asked(code=self.run.setup.code), self.watcher.warnings)

    def send_data(self, heard: Heard) -> None:
        """Send the links that the recording lacks, once every receiver has its answer.

        A receiver that fails costs the others nothing, and leaves its own links to a resume.
        """
        prepared, writer, data = self.prepared, self.recorder.writer, self.recorder.header.data
        if not data:
            return
        answers, failures = {}, []
        for each in prepared.receivers:
            try:
                answers[each] = heard.estimate(each)
            except HilError as error:
                failures.append(error)
        aimed = aimed_beams(prepared.setup, prepared.scene) if prepared.scene else None
        scheduler = Scheduler(prepared.setup, prepared.schedule, heard.receiver.slots, aimed)
        self.sequencer.rx_gain_db = self.notes["rx_gain_db"]  # --verify has set its own.
        late = self._swept_earlier and self.run.bench.backend == "hardware"
        warnings = (_SENT_LATE,) if late else ()
        phase = DataPhase(self.sequencer, scheduler, writer, heard, self.sounding, warnings)
        for each, estimate in answers.items():
            if name_of(each) in set(data.receivers) - set(self.recorder.linked):
                phase.send(each, estimate)
        if failures:
            raise failures[0]
        writer.finish_links()

    def conclude(self, heard: Heard) -> RunResult:
        with open_own(self.run.path) as recording:
            return conclude(recording, heard, self.prepared.receivers)

    def _header(self) -> Header:
        run, prepared, sequencer = self.run, self.prepared, self.sequencer
        silent, scene = run.bench.experiment.silent_bs, prepared.scene
        config = {**msgspec.to_builtins(run.bench), "sweep": msgspec.to_builtins(run.options)}
        return Header(
            config=in_effect(config),
            plan=prepared.schedule.plan,
            full_scale=sequencer.full_scale,
            truth=scene.truth(sequencer.frame) if scene and not silent else None,
            calibration=msgspec.to_builtins(sequencer.setup.calibration),
            provenance=without_none({JAMMER_CHECKSUM: prepared.jammer_checksum}),
            closed_loop=prepared.loop is not None,
            paths=prepared.paths,
            data=prepared.data,
        )

    def _done(self) -> bool:
        """Whether all slots are taken, or the confidence of `until_confident` is reached."""
        receiver = self.recorder.heard
        if receiver.slots == receiver.plan.slots:
            return True
        wanted = self.run.options.until_confident
        judge = registry.most_trusted(self.prepared.receivers, receiver.plan, self.run.key)
        if not (wanted and judge and receiver.slots) or receiver.slots % CONFIDENCE_EVERY:
            return False
        observation = receiver.observation()
        estimate = registry.estimate(judge.name, receiver.plan, observation, self.run.key)
        if observation.warnings or estimate.warnings:
            return False
        return estimate.cell is not None and (estimate.confidence or 0.0) >= wanted
