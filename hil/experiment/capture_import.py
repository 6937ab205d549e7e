"""Make a recording of a SigMF capture from other tools, given the bench that made the waveform."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np

from hil.calibration.validity import load_calibration
from hil.config.bench import Bench
from hil.config.station import station
from hil.errors import InputError
from hil.phy.plan import Plan
from hil.phy.schedule import make_schedule
from hil.phy.types import IQ
from hil.receiver.frontend.acquisition import HEARD_DB, acquire
from hil.receiver.observation import Observation
from hil.receiver.online import Receiver
from hil.recording.header import Header, Segment, SlotRecord
from hil.recording.sigmf.dataset import Dataset, Extent
from hil.recording.writer import Writer, check_destination

BACKEND = "imported"
#: How far above chance the known symbols must stand, in standard deviations.
MATCH_SIGMAS = 5.0
_LARGEST = 2**15 - 1
_MISMATCH = "Check --bench, --seed, --trial and ue.mirrored, or give --unchecked."


def import_capture(
    dataset: Dataset,
    bench: Bench,
    out: str | os.PathLike[str],
    key: bytes | None = None,
    checked: bool = True,
) -> None:
    """Write `out`. If `checked`, it appears only if the bench's waveform is in the samples."""
    calibration = load_calibration(bench)
    plan = make_schedule(bench, calibration, key).plan
    check_destination(out, plan)
    extents = _extents(dataset, plan)
    dataset.verify()
    scale = _scale(dataset, extents)
    captures = (_converted(dataset.read(extent), scale) for extent in extents)
    receiver, warnings = Receiver(plan), []
    sounding = next(captures) if plan.frame.preamble_symbols else None
    if checked and sounding is not None and acquire(plan, sounding).quality_db < HEARD_DB:
        raise InputError(f"The first capture of {dataset.meta} holds no sounding. {_MISMATCH}")
    receiver.acquire(sounding)
    if not checked:
        warnings.append("This capture was imported without checking that it matches its plan.")
    # Floats have no rails to count, and are scaled to stay inside these.
    full_scale = station(bench, "ue").full_scale if dataset.dtype.kind == "i" else _LARGEST + 1
    config = {**msgspec.to_builtins(bench), "backend": BACKEND}
    header = Header(config, plan, full_scale, None, msgspec.to_builtins(calibration))
    source = {"file": dataset.meta.name, "datatype": dataset.about.datatype, "scale": scale}
    segment = Segment(0, sounding, {"imported": source, "warnings": warnings})
    with Writer.draft(Path(out), header) as writer:
        whole = len(extents) - (sounding is not None) == plan.slots
        writer.fill([segment], _timed(captures, receiver, full_scale), finished=whole)
        if checked and match(plan, receiver.observation()) < MATCH_SIGMAS:
            raise InputError(
                f"{dataset.meta} does not hold the known symbols of bench {bench.name} with seed "
                f"{bench.seed}, so any beam found in it would be chance. {_MISMATCH}"
            )
    writer.close()


def match(plan: Plan, observation: Observation) -> float:
    """How far the first subslot's share of power along the known symbols is above chance.

    For unrelated symbols that share has mean 1 / S0 and a standard deviation below 1 / S0.
    """
    s0 = plan.frame.s0
    values = observation.values[..., :s0]
    known = plan.known_symbols[: len(values), None, ..., :s0]
    along = (np.abs((values * known.conj()).sum(axis=-1)) ** 2).sum(axis=1)
    power = (np.abs(values) ** 2).sum(axis=(1, -1))
    heard = power > 0
    excess = along[heard] / power[heard] - 1
    return float(excess.sum()) / math.sqrt(max(excess.size, 1))


def _extents(dataset: Dataset, plan: Plan) -> list[Extent]:
    """The samples of the sounding, if the frame has one, and of each slot."""
    about, frame, extents = dataset.about, plan.frame, dataset.extents
    if about.num_channels != plan.chains:
        raise InputError(
            f"{dataset.meta} has {about.num_channels} channels, and the bench's UE has "
            f"{plan.chains} chains. Check --bench."
        )
    if about.sample_rate and not math.isclose(about.sample_rate, frame.sample_rate, rel_tol=1e-6):
        raise InputError(
            f"{dataset.meta} is sampled at {about.sample_rate:g} Hz, and the bench at "
            f"{frame.sample_rate:g} Hz. Resample it, or set waveform.sample_rate."
        )
    length, soundings = frame.capture_length, int(frame.preamble_symbols > 0)
    count = len(extents)
    if count == 1 and extents[0].samples >= 2 * length:
        count, rest = divmod(extents[0].samples, length)
        if rest:
            raise InputError(
                f"{dataset.meta} has one capture of {extents[0].samples:,} samples, which is no "
                f"whole number of slots of {length:,}. Give it a capture for each slot."
            )
    if not soundings < count <= plan.slots + soundings:
        wanted = f"{'a sounding and ' * soundings}1 to {plan.slots} slots"
        raise InputError(f"{dataset.meta} holds {count} captures, not {wanted}. Check --slots.")
    if count > len(extents):
        first, step = extents[0].offset, length * dataset.stride
        return [Extent(first + index * step, length) for index in range(count)]
    for index, extent in enumerate(extents):
        if extent.samples < length:
            raise InputError(
                f"{dataset.meta}: capture {index} has {extent.samples:,} samples, and a slot "
                f"needs {length:,}. Capture more, or check --bench and --timing."
            )
    return [Extent(extent.offset, length) for extent in extents]


def _scale(dataset: Dataset, extents: list[Extent]) -> float:
    """One factor for all slots: 1 or 32768 where that loses nothing, else what fills int16."""
    if dataset.dtype.kind == "i":
        return 1.0
    peak, lossless = 0.0, [1.0, 32768.0]
    for index, extent in enumerate(extents):
        samples = dataset.read(extent)
        if not np.isfinite(samples).all():
            raise InputError(f"{dataset.data}: capture {index} holds NaN or infinity. Mend it.")
        low, high = float(samples.min()), float(samples.max())
        peak = max(peak, -low, high)
        fitting = (s for s in lossless if low * s >= -_LARGEST - 1 and high * s <= _LARGEST)
        lossless = [s for s in fitting if not (samples * s % 1).any()]
    return lossless[0] if lossless else _LARGEST / max(peak, 1e-300)


def _converted(samples: np.ndarray, scale: float) -> IQ:
    return np.rint(samples.astype(float) * scale).astype(np.int16)


def _timed(
    captures: Iterator[IQ], receiver: Receiver, full_scale: int
) -> Iterator[tuple[IQ, SlotRecord]]:
    for iq in captures:
        timing = receiver.feed(iq)
        clipped = np.count_nonzero((iq >= full_scale) | (iq < -full_scale))
        offset_hz = timing.offset * receiver.plan.frame.sample_rate
        noted = (timing.start, offset_hz, timing.heard, timing.marker_db, int(clipped))
        yield iq, SlotRecord(*noted, retries=0, time=math.nan)
