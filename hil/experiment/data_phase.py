"""Send and record the data slots of each receiver's answer."""

import contextlib
from collections.abc import Callable
from functools import partial

from msgspec.structs import replace

from hil.calibration.validity import vet_gains
from hil.config.user_code import name_of
from hil.experiment.heard import Heard
from hil.experiment.link_replay import demodulated
from hil.link.choice import nulling_beams
from hil.link.figures import Link, measure
from hil.link.slots import Scheduler, Slots, training_slots
from hil.phy.schedule import Schedule
from hil.phy.types import IQ
from hil.receiver import registry
from hil.receiver.estimate import Estimate
from hil.receiver.link.beams import LinkBeams, grid_beams, main_lobe_jnr
from hil.receiver.link.jammer import jammer_covariance
from hil.receiver.online import Receiver
from hil.recording.links import DataPlan, LinkNotes, LinkRecord
from hil.recording.writer import Writer
from hil.testbed.rx_gain import fit_rx_gain
from hil.testbed.sequencer import Sequencer
from hil.testbed.slot_loop import run_slots
from hil.testbed.sounding import NotHeard, synchronise


class DataPhase:
    """The transmitters are muted after each run of slots, before anything is computed from it."""

    def __init__(
        self,
        sequencer: Sequencer,
        scheduler: Scheduler,
        writer: Writer,
        heard: Heard,
        sounding: IQ | None,
        warnings: tuple[str, ...],
    ) -> None:
        """`heard` is the sweep, and `sounding` the one before it. Every link notes `warnings`."""
        assert writer.header.data
        self._sequencer, self._scheduler, self._writer = sequencer, scheduler, writer
        self._data: DataPlan = writer.header.data
        self._warnings = warnings
        self._plan, self._sweep_gain_db = heard.receiver.plan, sequencer.rx_gain_db
        self._first_sounding = self._sounding = sounding, sequencer.weak_link
        self._injected = (heard.jammer, scheduler.swept) if heard.jammer else None
        self._jammer = jammer_covariance(self._plan, heard.observation, heard.key)

    def send(self, receiver: registry.Chosen, estimate: Estimate) -> None:
        """Both links of one receiver."""
        plain, nulling = self._data.links_of(name_of(receiver))
        records = dict.fromkeys((plain, nulling), LinkRecord(LinkNotes(), {}))
        if cell := estimate.cell:
            sequencer, beams = self._sequencer, grid_beams(self._plan, cell)
            # Simulated clocks then drift alike, whether or not the sweep was resumed here.
            sequencer.live.seek(self._plan.slots + plain * self._data.slots)
            notes = LinkNotes(cell, main_lobe_jnr=main_lobe_jnr(beams.rx[0], self._jammer))
            self._sound()
            records[plain] = self._record(plain, beams, notes)
            self._sound()
            ue = sequencer.setup.stations["ue"]
            beams = nulling_beams(self._plan, ue, receiver, estimate, self._jammer, self._train)
            records[nulling] = self._record(nulling, beams, notes)
        self._writer.commit_links(records)

    def _sound(self) -> None:
        """The carriers have drifted since the sweep. If this one fades, the sweep's must serve."""
        self._sequencer.rx_gain_db, self._sounding = self._sweep_gain_db, self._first_sounding
        with contextlib.suppress(NotHeard):
            self._sounding = synchronise(self._sequencer), self._sequencer.weak_link
        self._sequencer.mute()

    def _train(self, beams: LinkBeams) -> Link:
        slots, captures = training_slots(self._sequencer.setup), list[IQ]()
        schedule = self._scheduler.schedule(beams, slots)
        self._run(schedule, lambda _, iq: captures.append(iq))
        plan = schedule.plan
        values = demodulated(plan, slots, self._sounding, captures, self._injected, self._step_db)
        return measure(plan, values, slots.symbols, self._data.qam, beams.steering, mmse=True)

    def _record(self, link: int, beams: LinkBeams, notes: LinkNotes) -> LinkRecord:
        name, slots = self._data.name(link), Slots(self._data.symbols)
        schedule, warnings = self._scheduler.schedule(beams, slots), list(self._warnings)
        clipped = self._run(schedule, partial(self._writer.put_data_slot, link), link)
        if clipped:
            warnings.append(f"{clipped} data slots of {name} clipped. Lower bs.gain_db.")
        sequencer, plan = self._sequencer, schedule.plan
        vet_gains(sequencer.setup.calibration, {"ue": sequencer.rx_gain_db}, warnings.append)
        sounding, weak_link = self._sounding
        arrays = {
            "tx_weights": plan.tx_weights[0],
            "rx_weights": plan.rx_weights[0],
            "combiner": plan.combiner,
            **({} if sounding is None else {"sounding": sounding}),
        }
        changes = {"steering": beams.steering, "rx_gain_step_db": self._step_db}
        notes = replace(notes, **changes, weak_link=weak_link, warnings=tuple(warnings))
        return LinkRecord(notes, arrays)

    def _run(
        self, schedule: Schedule, keep: Callable[[int, IQ], None], link: int | None = None
    ) -> int:
        """Set the UE's gain, send the slots, and mute. Returns how many of them clipped."""
        sequencer, receiver, clipped = self._sequencer, Receiver(schedule.plan), 0
        data = self._data
        receiver.acquire(*self._sounding)
        fit_rx_gain(sequencer, schedule)
        for record in run_slots(
            sequencer, schedule, schedule.symbols, receiver, lambda slot, iq, _: keep(slot, iq)
        ):
            if link is not None:
                done, total = link * data.slots + receiver.slots - 1, data.links * data.slots
                sequencer.watcher.stage("Data slots", done, total)
            clipped += record.clipped > 0
        sequencer.mute()
        return clipped

    @property
    def _step_db(self) -> float:
        return self._sequencer.rx_gain_db - self._sweep_gain_db
