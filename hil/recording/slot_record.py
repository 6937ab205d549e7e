"""Make the SlotRecord of a capture, during a sweep or an import."""

import numpy as np

from hil.phy.frame import Frame
from hil.phy.types import IQ
from hil.receiver.frontend.tracker import SlotTiming
from hil.recording.header import SlotRecord


def count_clipped(iq: IQ, full_scale: int) -> int:
    """How many I or Q values are at the converter's rails."""
    # Most captures are not clipped, and this test is many times quicker than the count.
    if -full_scale <= iq.min() and iq.max() < full_scale:
        return 0
    return int(np.count_nonzero((iq >= full_scale) | (iq < -full_scale)))


def slot_record(
    timing: SlotTiming, frame: Frame, iq: IQ, full_scale: int, retries: int, time: float
) -> SlotRecord:
    return SlotRecord(
        start=timing.start,
        offset_hz=timing.offset * frame.sample_rate,
        heard=timing.heard,
        marker_db=timing.marker_db,
        clipped=count_clipped(iq, full_scale),
        retries=retries,
        time=time,
    )
