"""Small recordings of random samples, for tests that need no receiver."""

import hashlib
from dataclasses import fields, replace

import h5py
import msgspec
import numpy as np

from hil.config.load import load_bench
from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.recording.header import Header, SlotRecord
from hil.recording.limits import slot_shape
from hil.recording.truth import Truth
from hil.recording.writer import Writer

SLOTS = 6
SMALL = {
    "slots": SLOTS,
    "s0": 3,
    "waveform.fft_size": 128,
    "waveform.cp_length": 32,
    "waveform.symbols_per_slot": 6,
    **{f"{role}.antennas": 8 for role in ("bs", "jammer", "ue")},
    **{f"{role}.lobes": 2 for role in ("bs", "jammer", "ue")},
}


def header(timing="triggered", truth=True, closed_loop=False, **changes):
    bench = load_bench("paper", **{**SMALL, "timing": timing, **changes})
    plan = replace(make_schedule(resolve(bench), key=b"k" * 32).plan, mirrored=timing == "free")
    known = Truth(np.random.default_rng(1).random(plan.grid_shape)) if truth else None
    config = msgspec.json.decode(msgspec.json.encode(bench))
    return Header(config, plan, 2047, known, {"arrays": {"ué": [1.5, 2]}}, closed_loop=closed_loop)


def samples(plan, slot):
    return np.random.default_rng(slot + 100).integers(-2048, 2048, slot_shape(plan), np.int16)


def record(slot):
    return SlotRecord(
        slot + 7, slot / 3, slot % 2 == 0, -slot / 7, slot, slot % 3, 1.7e9 + slot / 9
    )


def digest(plan, slots):
    return hashlib.sha256(b"".join(samples(plan, n).tobytes() for n in range(slots))).hexdigest()


def measured(plan):
    return Truth(np.random.default_rng(2).random(plan.grid_shape), "measured")


def fill(writer, until):
    """One more segment, up to slot `until`."""
    plan = writer.header.plan
    sounding = samples(plan, -1 - writer.slots) if plan.frame.preamble_symbols else None
    writer.begin_segment(sounding, {"began": writer.slots})
    for slot in range(writer.slots, until):
        writer.commit(slot, samples(plan, slot), record(slot))


def write(path, head=None, slots=None):
    """A finished recording, or with `slots` a partial one."""
    head = head or header()
    with Writer.create(path, head) as writer:
        fill(writer, head.plan.slots if slots is None else slots)
        if slots is None:
            writer.finish()
    return path


def repack(source, target, **options):
    """What h5repack does: the same content, stored otherwise."""
    with h5py.File(source) as old, h5py.File(target, "w", libver="latest") as new:

        def copy(name, item):
            if isinstance(item, h5py.Dataset):
                new.create_dataset(name, data=item[()], **options)
            else:
                new.create_group(name)
            new[name].attrs.update(item.attrs)

        new.attrs.update(old.attrs)
        old.visititems(copy)
    return target


def assert_same_plan(read, written):
    for field in fields(written):
        a, b = getattr(read, field.name), getattr(written, field.name)
        if isinstance(b, np.ndarray):
            assert (a.shape, a.tobytes()) == (b.shape, b.astype(complex).tobytes()), field.name
        else:
            assert (type(a), a) == (type(b), b), field.name


def assert_whole(recording):
    """Every committed slot and segment is what `fill` wrote."""
    plan = recording.header.plan
    assert recording.iq_sha256() == digest(plan, recording.slots)
    assert recording.records == [record(slot) for slot in range(recording.slots)]
    for segment in recording.segments:
        assert segment.notes == {"began": segment.first_slot}
        if plan.frame.preamble_symbols:
            assert np.array_equal(segment.sounding, samples(plan, -1 - segment.first_slot))
