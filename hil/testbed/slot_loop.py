"""The slot loop. While the UE captures one slot, a thread checks and keeps the one before.

A closed loop cannot overlap them: it needs each slot before it has beams for the next.
"""

import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np

from hil.config.roles import Role
from hil.phy.schedule import Schedule
from hil.phy.types import IQ
from hil.receiver.online import Receiver
from hil.recording.header import SlotRecord
from hil.recording.slot_record import slot_record
from hil.testbed.sequencer import Sequencer


def run_slots(
    sequencer: Sequencer,
    schedule: Schedule,
    roles: Collection[Role],
    receiver: Receiver,
    keep: Callable[[int, IQ, SlotRecord], None] = lambda *_: None,
    choose: Callable[[], None] | None = None,
) -> Iterator[SlotRecord]:
    """Feed `receiver` the slots that it lacks, each proven to be that slot and passed to `keep`.

    It yields after each, while the thread is idle. `choose` closes the loop: it is called before
    each slot, and puts that slot's beams into `schedule`.
    """
    previous: IQ | None = None

    def overlaps_next(slot: int) -> bool:
        return not choose and slot + 1 < schedule.plan.slots

    def capture(slot: int, **options: Any) -> tuple[IQ, int, float]:
        options |= {"marker": slot, "confirm": not overlaps_next(slot)}
        return *sequencer.capture(schedule, slot, roles, **options), time.time()

    def process(iq: IQ, retries: int, when: float) -> SlotRecord | str:
        # Simulated radios have no buffers that could go stale.
        if sequencer.setup.bench.backend != "sim":
            repeated = bool(roles) and previous is not None and np.array_equal(iq, previous)
            if fault := "it repeats the one before" if repeated else receiver.fault(iq):
                return fault
        timing = receiver.feed(iq)
        record = slot_record(timing, sequencer.frame, iq, sequencer.full_scale, retries, when)
        keep(receiver.slots - 1, iq, record)
        return record

    current = None
    with ThreadPoolExecutor(1) as thread:
        while (slot := receiver.slots) < schedule.plan.slots:
            if choose and not current:
                choose()
            current = current or capture(slot)
            # Where slots overlap, one is kept only once the transmitters have loaded the next,
            # and so have shown that nothing muted them meanwhile.
            processing = cache(partial(thread.submit, process, *current))
            ahead = capture(slot + 1, loaded=processing) if overlaps_next(slot) else None
            outcome = processing().result()
            if isinstance(outcome, str):
                reason = f"It is not of slot {slot}: {outcome}. Run `hil doctor`."
                current = capture(slot, failures=sequencer.count_failure(current[1], reason))
            else:
                previous, current = current[0], ahead
                yield outcome
