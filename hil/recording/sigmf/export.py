"""Write SigMF: interleaved `ci16_le` channels, a capture for each slot."""

import dataclasses
import hashlib
import os
import zlib
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import msgspec
import numpy as np
from msgspec import Raw

from hil import disk
from hil.config.effect import jammer_source
from hil.errors import InputError
from hil.phy.plan import Plan
from hil.phy.types import IQ
from hil.recording.limits import plan_arrays, slot_bytes
from hil.recording.reader import Recording
from hil.recording.settings import encode, is_planar, plan_checksum, plan_settings
from hil.recording.sigmf import schema
from hil.recording.sigmf.dataset import pair

#: Samples [channel, sample, 2], their label, and the keys of their capture.
Part = tuple[IQ, str, schema.Capture]


def export_sigmf(recording: Recording, base: str | os.PathLike[str]) -> tuple[Path, Path]:
    """Write the committed slots to BASE.sigmf-meta and BASE.sigmf-data, and return those paths."""
    if not (recording.slots or recording.missed):
        raise InputError(f"{recording.path} has no committed slot to export. Resume it first.")
    recording.require_plan()
    plan = recording.header.plan
    description = f"Beam alignment, backend {recording.backend}: {recording.slots} slots at the UE"
    if recording.missed:
        description += ". The run was missed, and the one sample is a placeholder"
    elif jammer_source(recording.header.config) == "injected":
        description += ", without the jammer that was injected"
    about = describe(plan, plan.chains, description)
    about.hil_recording = _recording_keys(recording)
    about.extensions = _extensions(recording.header.format_version)
    links = about.hil_recording.data.links if about.hil_recording.data else []
    slots = recording.slots + sum(len(each.iq_crc32) for each in links)
    return write_pair(base, about, _slots(recording), slots * slot_bytes(plan))


def describe(plan: Plan, channels: int, description: str) -> schema.Global:
    arrays = {name: schema.Array.of(each, "cf64_le") for name, each in plan_arrays(plan).items()}
    return schema.Global(
        datatype="ci16_le",
        version=schema.SIGMF_VERSION,
        sample_rate=plan.frame.sample_rate,
        num_channels=channels,
        description=description,
        recorder=f"hil {version('hil')}",
        extensions=_extensions(5 if is_planar(plan) else 1),
        hil_plan=schema.PlanKeys(_raw(plan_settings(plan)), arrays, plan_checksum(plan)),
    )


def _extensions(format_version: int) -> list[schema.Extension]:
    declared = schema.EXTENSION_VERSIONS[format_version]
    return [msgspec.structs.replace(schema.EXTENSION, version=declared)]


def write_pair(
    base: str | os.PathLike[str], about: schema.Global, parts: Iterable[Part], size: int
) -> tuple[Path, Path]:
    """Write both files or neither. `size` is that of the samples, in bytes."""
    meta, data = pair(Path(base))
    disk.check_new(meta)
    disk.check_new(data, size + len(_metadata(about, [], [])))
    captures, annotations, digest, position = [], [], hashlib.sha512(), 0
    with disk.writing(data), disk.Draft(data) as draft:
        for iq, label, capture in parts:
            # I and Q move as one word, which is several times quicker to transpose.
            words = np.ascontiguousarray(iq, "<i2").view("<u4")[..., 0]
            block = np.ascontiguousarray(words.T).data
            disk.write_at(draft.descriptor, 4 * position * about.num_channels, block)
            digest.update(block)
            captures.append(msgspec.structs.replace(capture, sample_start=position))
            annotations.append(schema.Annotation(position, iq.shape[1], label))
            position += iq.shape[1]
        about.sha512 = digest.hexdigest()
        text = _metadata(about, captures, annotations)
        draft.publish()
    try:
        disk.write_new(meta, text)
    except BaseException:
        data.unlink()
        raise
    return meta, data


def _metadata(
    about: schema.Global, captures: list[schema.Capture], annotations: list[schema.Annotation]
) -> bytes:
    whole = {"global": about, "captures": captures, "annotations": annotations}
    text = msgspec.json.format(msgspec.json.encode(whole), indent=1) + b"\n"
    if len(text) > schema.MAX_META_BYTES:
        raise InputError(
            f"The SigMF metadata would take {len(text):,} bytes, and the limit is "
            f"{schema.MAX_META_BYTES:,}. Share the HDF5 file instead."
        )
    return text


def _recording_keys(recording: Recording) -> schema.RecordingKeys:
    header, truth = recording.header, None
    if header.truth is not None:
        truth = schema.TruthKeys(
            header.truth.source, schema.Array.of(header.truth.power, "rf64_le")
        )
    return schema.RecordingKeys(
        config=_raw(header.config),
        provenance=_raw(header.provenance),
        full_scale=header.full_scale,
        finished=recording.swept or bool(recording.missed),
        segments=[
            schema.SegmentKeys(
                each.first_slot,
                _raw(each.notes),
                None if each.sounding is None else schema.Array.of(each.sounding, "ri16_le"),
            )
            for each in recording.segments
        ],
        truth=truth,
        calibration=_raw(header.calibration),
        closed_loop=header.closed_loop,
        channel={
            role: schema.PathKeys(schema.Array.of(each.table, "rf64_le"), each.checksum)
            for role, each in header.paths.items()
        },
        data=_data_keys(recording),
    )


def _data_keys(recording: Recording) -> schema.DataKeys | None:
    data, plan, stored = recording.header.data, recording.header.plan, recording.links
    if data is None:
        return None
    links = [
        schema.LinkKeys(
            link=link,
            notes=Raw(record.text),
            arrays={
                name: schema.Array.of(values, "ri16_le" if name == "sounding" else "cf64_le")
                for name, values in record.arrays.items()
            },
            crc32=record.checksum(plan),
            iq_crc32=stored.checksums(link) if stored and record.arrays else [],
        )
        for link, record, _ in stored or ()
    ]
    symbols = schema.Array.of(data.symbols, "cf64_le")
    return schema.DataKeys(Raw(data.settings), symbols, data.checksum, recording.finished, links)


def _slots(recording: Recording) -> Iterator[Part]:
    carrier_hz = recording.header.plan.frame.carrier_hz
    if recording.missed:  # Readers of SigMF refuse an empty data file.
        blank = np.zeros((recording.header.plan.chains, 1, 2), np.int16)
        yield blank, "placeholder", schema.Capture(0, carrier_hz)
    for slot, record in enumerate(recording.records):
        iq = recording.read(slot)
        keys = schema.SlotKeys(**dataclasses.asdict(record), crc32=zlib.crc32(iq.data))
        yield iq, f"slot {slot}", schema.Capture(0, carrier_hz, _moment(record.time), 0, keys)
    if links := recording.links:
        for link, _, slots in links:
            for slot, iq in enumerate(slots):
                yield iq, f"{links.data.name(link)} slot {slot}", schema.Capture(0, carrier_hz)


def _moment(time: float) -> str | None:
    if not 0 < time < 2**34:
        return None
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def _raw(value: object) -> Raw:
    return Raw(encode(value, "a part of the metadata"))
