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

    def capture(slot: int, **options: Any) -> tuple[IQ, int, float]:
        options |= {"marker": slot, "confirm": bool(choose) or slot + 1 == schedule.plan.slots}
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

    def again(slot: int, failures: int, fault: str) -> tuple[IQ, int, float]:
        reason = f"It is not of slot {slot}: {fault}. Run `hil doctor`."
        return capture(slot, failures=sequencer.count_failure(failures, reason))

    if choose:
        for slot in range(receiver.slots, schedule.plan.slots):
            choose()
            current = capture(slot)
            while isinstance(outcome := process(*current), str):
                current = again(slot, current[1], outcome)
            previous = current[0]
            yield outcome
        return
    with ThreadPoolExecutor(1) as thread:
        current = capture(receiver.slots)
        while (slot := receiver.slots) < schedule.plan.slots:
            # A slot is kept only once the transmitters have loaded the next, and so have shown
            # that nothing muted them meanwhile.
            processing = cache(partial(thread.submit, process, *current))
            last = slot + 1 == schedule.plan.slots
            ahead = current if last else capture(slot + 1, loaded=processing)
            outcome = processing().result()
            if isinstance(outcome, str):
                current = again(slot, current[1], outcome)
            else:
                previous, current = current[0], ahead
                yield outcome
