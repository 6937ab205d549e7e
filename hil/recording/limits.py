"""The largest recording that is written or read, and what makes a plan usable."""

import math

import numpy as np

from hil.config.bench import MAX_ANTENNAS
from hil.errors import InputError
from hil.phy.plan import Plan

MAX_SLOTS = 100_000
MAX_SEGMENTS = 1024
MAX_CHAINS = 8
MAX_TONES = 16
MAX_SLOT_BYTES = 64 * 2**20
MAX_PLAN_BYTES = 256 * 2**20
MAX_JSON_BYTES = 2**20
NOTES_BYTES = 2**16

PLAN_ARRAYS = ("known_symbols", "tx_weights", "rx_weights", "combiner")
#: Those that a closed loop fills in a slot at a time.
BEAM_ARRAYS = ("tx_weights", "rx_weights")


def slot_shape(plan: Plan) -> tuple[int, int, int]:
    """[chain, sample, 2]"""
    return plan.chains, plan.frame.capture_length, 2


def slot_bytes(plan: Plan) -> int:
    return 2 * math.prod(slot_shape(plan))


def plan_arrays(plan: Plan) -> dict[str, np.ndarray]:
    return {name: np.ascontiguousarray(getattr(plan, name), "<c16") for name in PLAN_ARRAYS}


def check_size(what: str, size: int, limit: int, unit: str = "bytes") -> None:
    if size > limit:
        raise InputError(f"{what} would take {size:,} {unit}, and the limit is {limit:,}")


def check_plan(plan: Plan) -> None:
    """Refuse a plan that is too large or contradicts itself. The caller adds the file's name."""
    frame, arrays = plan.frame, plan_arrays(plan)
    bins = [tone for stream in frame.subcarriers for tone in stream]
    if not bins or len(set(bins)) != frame.streams * frame.tones or len(set(bins)) != len(bins):
        raise InputError("the plan's subcarriers are missing, uneven or repeated")
    if not all(-frame.fft_size <= 2 * tone < frame.fft_size for tone in bins):
        raise InputError(f"the plan's subcarriers lie outside an FFT of {frame.fft_size}")
    if frame.s0 > frame.symbols_per_slot - 2:
        raise InputError(f"s0 = {frame.s0} leaves no second subslot")
    if frame.free and not frame.preamble_symbols:
        raise InputError("the plan has free timing but no preamble")
    if [array.ndim for array in arrays.values()] != [4, 3, 3, 2]:
        raise InputError("the plan's arrays have the wrong number of axes")
    shapes = (
        (plan.slots, frame.streams, frame.tones, frame.symbols_per_slot),
        (plan.slots, frame.streams, plan.grid_shape[0]),
        (plan.slots, plan.chains, plan.grid_shape[1]),
        (plan.chains, plan.chains),
    )
    for (name, array), shape in zip(arrays.items(), shapes, strict=True):
        if array.shape != shape or not array.size:
            raise InputError(f"the plan's {name} has shape {array.shape}, which does not fit")
        # Weights and symbols have unit norm; this also catches NaN.
        parts = array.view("<f8")
        if not (parts.min() > -1e3 and parts.max() < 1e3):
            raise InputError(f"the plan's {name} holds values that are huge or not numbers")
    for each in (plan.tx_array, plan.rx_array):
        if each.antennas % each.rows:
            raise InputError(f"the plan's {each.antennas} antennas do not fill {each.rows} rows")
    check_size("the sweep", plan.slots, MAX_SLOTS, "slots")
    check_size("a radio", max(plan.chains, frame.streams), MAX_CHAINS, "chains")
    check_size("a stream", frame.tones, MAX_TONES, "tones")
    check_size("an array", max(plan.grid_shape), MAX_ANTENNAS, "antennas")
    check_size("one slot", slot_bytes(plan), MAX_SLOT_BYTES)
    check_size("the plan", sum(array.nbytes for array in arrays.values()), MAX_PLAN_BYTES)
