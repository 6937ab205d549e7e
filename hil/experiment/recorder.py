"""Where a sweep's slots go: into its recording, and to the online receiver."""

from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from typing import Any

from hil.errors import InputError
from hil.experiment.injection import BS_POWER, Asked, Injection
from hil.experiment.jammer_checksum import JAMMER_CHECKSUM, changed_jammer
from hil.experiment.replay import feed
from hil.experiment.run import Prepared, Run
from hil.phy.types import IQ
from hil.receiver.key_check import check_key
from hil.receiver.online import Receiver
from hil.recording.header import Header, SlotRecord, weak_link_of
from hil.recording.layout import header_checksum
from hil.recording.reader import open_recording
from hil.recording.settings import plan_checksum
from hil.recording.writer import Writer, check_destination
from hil.sim.injected_jammer import InjectedJammer


class Recorder:
    """Records a new sweep. `prepare` comes before the radios are claimed, and `start` after."""

    header: Header
    #: Gets the samples as they were captured, and checks each before it is kept.
    receiver: Receiver

    def __init__(self, run: Run, stack: ExitStack) -> None:
        """`stack` will close the file."""
        self._run, self._stack = run, stack
        #: Those of the first segment, if the file has slots already.
        self.earlier_notes: dict[str, Any] = {}
        #: The receivers whose links the file has already.
        self.linked: list[str] = []
        self.warnings: list[str] = []
        #: A jammer that is injected while the sweep runs, and the receiver that hears it.
        self._injected: tuple[InjectedJammer, Receiver] | None = None

    @cached_property
    def writer(self) -> Writer:
        """Creates the file at first use, so that a sweep that fails to begin leaves none."""
        return self._stack.enter_context(Writer.create(self._run.path, self.header))

    @property
    def heard(self) -> Receiver:
        """The receiver that the sweep acts on. It hears a jammer from `inject`, if there is one."""
        return self._injected[1] if self._injected else self.receiver

    def prepare(self) -> Prepared:
        prepared = self._run.prepare()
        check_destination(self._run.path, prepared.schedule.plan, data=prepared.data)
        return prepared

    def start(self, prepared: Prepared, header: Header) -> None:
        self.header, self.receiver = header, Receiver(prepared.schedule.plan)

    def inject(self, bs_power: float) -> None:
        """Add the modelled jammer to what `heard` gets. The recording stays clean."""
        if not self._injected:
            self._injected = self._jammer(bs_power), Receiver(self.header.plan)

    def begin_segment(self, sounding: IQ | None, notes: dict[str, Any]) -> None:
        self.writer.begin_segment(sounding, notes)
        for each in {self.receiver, self.heard}:
            each.acquire(sounding, weak_link_of(notes))

    def keep(self, slot: int, iq: IQ, record: SlotRecord) -> None:
        """Take a slot that `receiver` has been fed."""
        self.writer.commit(slot, iq, record)
        if self._injected:
            jammer, jammed = self._injected
            jammed.feed(jammer.added(jammed.plan, slot, iq, record))

    def _jammer(self, bs_power: float) -> InjectedJammer:
        asked = Asked(code=self._run.setup.code)
        return Injection(self.header, asked, self._run.key).jammer(bs_power)


class ResumingRecorder(Recorder):
    """Continues an unfinished recording. The receivers are first fed the slots that it has."""

    def prepare(self) -> Prepared:
        run = self._run
        self.writer = self._stack.enter_context(Writer.reopen(run.path))
        self.header = self.writer.header
        if self.header.plan.nonce:
            check_key(self.header.plan, run.key)
        prepared = run.prepare(self.header)
        if prepared.jammer_checksum != self.header.provenance.get(JAMMER_CHECKSUM):
            raise InputError(f"{run.path} cannot be finished. {changed_jammer(run.bench)}")
        if prepared.paths and not self.header.paths:
            self.warnings.append(str(self.header.trace_warning))
        with open_recording(run.path) as recording:
            self.receiver = feed(recording)[0]
            if recording.slots:
                self.earlier_notes = recording.segments[0].notes
            if recording.links:
                self.linked = recording.links.receivers
            if BS_POWER in self.earlier_notes:
                jammer = self._jammer(float(self.earlier_notes[BS_POWER]))
                self._injected = jammer, feed(recording, jammer=jammer)[0]
        return prepared

    def start(self, prepared: Prepared, header: Header) -> None:
        """Refuse unless the recorded slots are the ones that would be sent now."""
        plan, recorded, loop, path = header.plan, self.header, prepared.loop, self.writer.path
        if plan_checksum(plan) != header_checksum(recorded):
            raise InputError(
                f"{path} cannot be finished: its plan is not what its settings give now. A key, a "
                "codebook, a retuned board or an edit can do that. Replay what is there, or begin "
                "anew."
            )
        if loop and (slot := loop.retrace(recorded.plan, self.heard)) is not None:
            raise InputError(
                f"{path} cannot be finished: the probing scheme {prepared.scheme.name} now "
                f"chooses other beams for slot {slot}. An edit, a draw that is not from slot.seed "
                "or another computer can do that. Replay what is there, or begin anew."
            )
        # A closed loop writes its next beams into this plan, not into the file's copy.
        self.header = self.writer.header = replace(recorded, plan=plan)
        self.receiver.plan = self.heard.plan = plan
