"""Make a recording of a SigMF capture from other tools, given the bench that made the waveform."""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import msgspec
import numpy as np

from hil.calibration.validity import load_calibration
from hil.config.bench import Bench
from hil.config.effect import in_effect
from hil.errors import InputError
from hil.experiment.nonce_search import above_chance, candidate_nonces, find_nonce
from hil.phy.keyed import key_tag
from hil.phy.plan import Plan
from hil.phy.setup import resolve
from hil.phy.types import IQ
from hil.probing.schemes import fixed_schedule
from hil.receiver import key_check
from hil.receiver.frontend.acquisition import HEARD_DB, acquire
from hil.receiver.observation import Observation
from hil.receiver.online import Receiver
from hil.recording.header import Header, Segment, SlotRecord
from hil.recording.sigmf.dataset import Dataset, Extent
from hil.recording.slot_record import slot_record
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
    waveform: Path | None = None,
) -> None:
    """Write `out`. If `checked`, it appears only if the bench's waveform is in the samples.

    `waveform` is the export that was played, which holds the nonce of a keyed one.
    """
    calibration = load_calibration(bench)
    setup = resolve(bench, calibration)
    plan = fixed_schedule(setup, key).plan
    check_destination(out, plan)
    extents = _extents(dataset, plan)
    dataset.verify()
    scale = _scale(dataset, extents)
    sounding, slots = None, extents
    if plan.frame.preamble_symbols:
        sounding, slots = _converted(dataset.read(extents[0]), scale), extents[1:]
    if checked and sounding is not None and acquire(plan, sounding).quality_db < HEARD_DB:
        raise InputError(f"The first capture of {dataset.meta} holds no sounding. {_MISMATCH}")

    def captures() -> Iterator[IQ]:
        return (_converted(dataset.read(extent), scale) for extent in slots)

    receiver = Receiver(plan)
    receiver.acquire(sounding)
    # Floats have no rails to count, and are scaled to stay inside these.
    full_scale = setup.stations["ue"].full_scale if dataset.dtype.kind == "i" else _LARGEST + 1
    records = [_record(iq, receiver, full_scale) for iq in captures()]
    observation, s0 = receiver.observation(), plan.frame.s0
    known = plan.known_symbols[: len(slots), ..., :s0]
    if checked and above_chance(observation.values[..., :s0], known, s0) < MATCH_SIGMAS:
        raise InputError(
            f"{dataset.meta} does not hold the known symbols of bench {bench.name} with seed "
            f"{bench.seed}, so any beam found in it would be chance. {_MISMATCH}"
        )
    if key is not None:
        plan = _keyed(dataset, plan, observation, key, waveform, checked)
    warnings = ["This capture was imported without checking that it matches its plan."]
    config = in_effect({**msgspec.to_builtins(bench), "backend": BACKEND})
    header = Header(config, plan, full_scale, None, msgspec.to_builtins(calibration))
    source = {"file": dataset.meta.name, "datatype": dataset.about.datatype, "scale": scale}
    segment = Segment(0, sounding, {"imported": source, "warnings": [] if checked else warnings})
    with Writer.draft(Path(out), header) as writer:
        writer.fill([segment], zip(captures(), records, strict=True), len(slots) == plan.slots)
    writer.close()


def _keyed(
    dataset: Dataset,
    plan: Plan,
    observation: Observation,
    key: bytes,
    waveform: Path | None,
    checked: bool,
) -> Plan:
    """`plan` with the nonce that the capture was sent with."""
    nonces = partial(candidate_nonces, dataset, plan, waveform)
    nonce = find_nonce(nonces(), key, plan, observation, MATCH_SIGMAS)
    if nonce is None and checked and not key_check.obstacle(plan, key):
        raise InputError(
            f"{dataset.meta} does not hold the secret symbols of this key and any nonce that was "
            "found. Name the export that was played with --waveform, check --key-file, or give "
            "--unchecked."
        )
    nonce = nonce or next(nonces())
    return replace(plan, nonce=nonce, key_tag=key_tag(key, nonce))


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


def _record(iq: IQ, receiver: Receiver, full_scale: int) -> SlotRecord:
    return slot_record(receiver.feed(iq), receiver.plan.frame, iq, full_scale, 0, math.nan)
