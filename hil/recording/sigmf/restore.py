"""Turn hil's own SigMF export back into the recording that it came from."""

import itertools
import math
import os
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import msgspec
import numpy as np

from hil.errors import InputError
from hil.phy.plan import Plan
from hil.phy.types import IQ
from hil.recording.contents import checked_config, checked_truth
from hil.recording.header import Header, Segment, SlotRecord, reason_missed
from hil.recording.limits import NOTES_BYTES, PLAN_ARRAYS, slot_shape
from hil.recording.links import StoredLink, checked_data_plan, checked_link
from hil.recording.paths import checked_paths
from hil.recording.settings import FullScale, build_plan, decode, plan_checksum, typed
from hil.recording.sigmf import schema
from hil.recording.sigmf.dataset import Dataset
from hil.recording.untrusted_hdf5 import refusing
from hil.recording.writer import SEGMENT_ROOM, Writer, check_destination

_MEND = "Export it again, or import it as another tool's capture, with --bench and --seed."


def restore(dataset: Dataset, out: str | os.PathLike[str]) -> None:
    """Write the recording to `out`, where it appears only if every checksum holds."""
    about = dataset.about
    if about.hil_recording is None or about.hil_plan is None:
        raise InputError(
            f"{dataset.meta} is not a recording exported by hil, so its plan is unknown. "
            "Give the --bench and --seed that made the waveform."
        )
    declared = (each.version for each in about.extensions if each.name == schema.EXTENSION.name)
    version = next(declared, schema.EXTENSION.version)
    if not version.startswith(("1.", "2.", "3.", "4.")):
        raise InputError(f"{dataset.meta} uses hil extension {version!r:.40}. Upgrade hil.")
    with refusing(dataset.meta, _MEND):
        header = _header(about.hil_recording, _plan(about.hil_plan))
        data = about.hil_recording.data
        swept = len(dataset.captures) - sum(len(it.iq_crc32) for it in (data.links if data else ()))
        segments = _segments(about.hil_recording, header.plan, swept)
        slots = [] if reason_missed(segments) else _slots(dataset, header.plan, swept)
        links = _links(dataset, header, data.links, swept) if data else []
    check_destination(out, header.plan, data=header.data)
    with Writer.draft(Path(out), header, max(SEGMENT_ROOM, len(segments))) as writer:
        writer.fill(segments, _verified(dataset, slots), about.hil_recording.finished)
        if data and writer.swept:
            writer.fill_links(links, data.finished)
        # A slot's checksum moves with it, so only that of the whole file shows a changed order.
        dataset.verify()
    writer.close()


def _verified(dataset: Dataset, slots: list[schema.SlotKeys]) -> Iterator[tuple[IQ, SlotRecord]]:
    for slot, keys in enumerate(slots):
        yield _samples(dataset, slot, keys.crc32), _record(keys)


def _samples(dataset: Dataset, slot: int, checksum: int) -> IQ:
    iq = np.asarray(dataset.read(dataset.extents[slot]), "<i2")
    if zlib.crc32(iq.data) != checksum:
        raise InputError(f"{dataset.data}: slot {slot} was changed or damaged. {_MEND}")
    return iq


def _links(
    dataset: Dataset, header: Header, keys: list[schema.LinkKeys], first: int
) -> list[StoredLink]:
    """Their slots are the captures from `first` on."""
    assert header.data
    numbers, links = [each.link for each in keys], list[StoredLink]()
    pairs = (header.data.links_of(name) for name in header.data.receivers)
    if numbers != [link for pair in pairs if pair[0] in numbers for link in pair]:
        raise InputError("its links are not those of its receivers")
    for each in keys:
        arrays = {
            name: it.values("ri16_le" if name == "sounding" else "cf64_le", name)
            for name, it in each.arrays.items()
        }
        record = checked_link(bytes(each.notes), arrays, each.crc32, header.plan)
        if len(each.iq_crc32) != (header.data.slots if record.arrays else 0):
            raise InputError(f"the link {header.data.name(each.link)} lacks some of its slots")
        slots = map(partial(_samples, dataset), itertools.count(first), each.iq_crc32)
        links.append((each.link, record, slots))
        first += len(each.iq_crc32)
    return links


def _plan(keys: schema.PlanKeys) -> Plan:
    if set(keys.arrays) != set(PLAN_ARRAYS):
        raise InputError(f"hil:plan does not hold exactly {', '.join(PLAN_ARRAYS)}")
    arrays = {name: array.values("cf64_le", name) for name, array in keys.arrays.items()}
    plan = build_plan(decode(bytes(keys.settings), "hil:plan"), arrays)
    if plan_checksum(plan) != keys.crc32:
        raise InputError("hil:plan does not match its checksum")
    return plan


def _header(keys: schema.RecordingKeys, plan: Plan) -> Header:
    truth, calibration = None, bytes(keys.calibration)
    if keys.truth is not None:
        if keys.truth.power.shape != plan.grid_shape:
            raise InputError("its truth does not fit the plan")
        truth = checked_truth(keys.truth.power.values("rf64_le", "truth"), keys.truth.source)
    data = None
    if keys.data is not None:
        symbols = keys.data.symbols.values("cf64_le", "the data symbols")
        data = checked_data_plan(bytes(keys.data.settings), symbols, keys.data.crc32, plan)
    return Header(
        data=data,
        config=checked_config(decode(bytes(keys.config), "config")),
        plan=plan,
        full_scale=typed(keys.full_scale, FullScale, "full_scale"),
        truth=truth,
        calibration=None if calibration == b"null" else decode(calibration, "calibration"),
        provenance=decode(bytes(keys.provenance), "provenance"),
        closed_loop=keys.closed_loop,
        paths={
            role: checked_paths(each.table.values("rf64_le", "a channel"), each.crc32, role)
            for role, each in keys.channel.items()
        },
    )


def _slots(dataset: Dataset, plan: Plan, swept: int) -> list[schema.SlotKeys]:
    chains, samples, _ = slot_shape(plan)
    if dataset.dtype.kind != "i" or dataset.about.num_channels != chains:
        raise InputError(f"its samples are not the {chains} channels of ci16 that hil wrote")
    slots = [capture.hil_slot for capture in dataset.captures if capture.hil_slot]
    if not len(slots) == swept <= plan.slots:
        raise InputError("its captures are not the slots of its plan")
    # A slot's checksum does not cover its number, so the others would pass as shifted by one.
    if dataset.extents[0].offset != dataset.captures[0].header_bytes:
        raise InputError("the capture of its first slot is missing")
    for slot, extent in enumerate(dataset.extents):
        if extent.samples != samples:
            raise InputError(f"slot {slot} has {extent.samples:,} samples, not {samples:,}")
    return slots


def _segments(keys: schema.RecordingKeys, plan: Plan, slots: int) -> list[Segment]:
    firsts = [each.first_slot for each in keys.segments]
    if firsts[:1] != [0] or firsts != sorted(set(firsts)) or firsts[-1] > slots:
        raise InputError("its segments do not cover its slots in order")
    segments = []
    for each in keys.segments:
        wanted = slot_shape(plan) if plan.frame.preamble_symbols else None
        if (each.sounding and each.sounding.shape) != wanted:
            raise InputError(f"the sounding before slot {each.first_slot} does not fit the plan")
        sounding = each.sounding.values("ri16_le", "a sounding") if each.sounding else None
        notes = decode(bytes(each.notes), "a segment's notes", 4 * NOTES_BYTES)
        segments.append(Segment(each.first_slot, sounding, notes))
    return segments


def _record(keys: schema.SlotKeys) -> SlotRecord:
    fields = {k: math.nan if v is None else v for k, v in msgspec.structs.asdict(keys).items()}
    del fields["crc32"]
    return msgspec.convert(fields, SlotRecord)
