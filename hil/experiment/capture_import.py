"""Make a recording of a SigMF capture from other tools, given the bench that made the waveform."""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import msgspec

from hil.calibration.validity import load_calibration
from hil.config.effect import in_effect
from hil.errors import InputError
from hil.experiment.capture_layout import find_layout, uneven
from hil.experiment.nonce_search import above_chance, candidate_nonces, find_nonce
from hil.experiment.outside_files import paths_to_record
from hil.phy.keyed import key_tag
from hil.phy.levels import DAC_FULL_SCALE
from hil.phy.plan import Plan
from hil.phy.setup import Setup, resolve
from hil.phy.types import IQ
from hil.probing.schemes import fixed_schedule
from hil.receiver import key_check
from hil.receiver.frontend.acquisition import HEARD_DB, acquire
from hil.receiver.observation import Observation
from hil.receiver.online import Receiver
from hil.recording.header import Header, Segment, SlotRecord
from hil.recording.sigmf.chains import Chains, Stretch
from hil.recording.sigmf.levels import choose_conversion, find_full_scale
from hil.recording.slot_record import slot_record
from hil.recording.writer import Writer, check_destination

BACKEND = "imported"
#: How far above chance the known symbols must stand, in standard deviations.
MATCH_SIGMAS = 5.0
_UNCHECKED = "This capture was imported without checking that it matches its plan."
_MISMATCH = "Check --bench, --seed, --trial and ue.mirrored, or give --unchecked."


def import_capture(
    chains: Chains,
    setup: Setup,
    out: str | os.PathLike[str],
    key: bytes | None = None,
    checked: bool = True,
    waveform: Path | None = None,
) -> list[str]:
    """Write `out`. If `checked`, it appears only if the bench's waveform is in the samples.

    `waveform` is the export that was played, which holds the nonce of a keyed one. Returns
    warnings about the capture, which the recording keeps too.
    """
    bench, calibration = setup.asked, load_calibration(setup)
    plan = fixed_schedule(setup.calibrated(calibration), key).plan
    check_destination(out, plan)
    layout = find_layout(chains, plan, partial(_match_at, chains, plan))
    stretches, spare = layout.stretches, layout.spare
    for dataset in chains.datasets:
        dataset.verify()
    convert = choose_conversion(lambda: map(chains.read, stretches), chains)

    def captures(which: list[Stretch]) -> Iterator[IQ]:
        return (convert(chains.read(stretch)) for stretch in which)

    sounding, slots = None, stretches
    if plan.frame.preamble_symbols:
        sounding, slots = next(captures(stretches)), stretches[1:]
    if checked and sounding is not None and acquire(plan, sounding).quality_db < HEARD_DB:
        raise InputError(f"The first capture of {chains} holds no sounding. {_MISMATCH}")
    first = chains.datasets[0]
    in_counts = math.log2(convert.scale).is_integer()
    nominal = setup.stations["ue"].full_scale if in_counts else None
    full_scale = find_full_scale(captures(stretches), nominal, 8 * first.dtype.itemsize)
    receiver, records = _receive(plan, captures(stretches), full_scale)
    observation = receiver.observation()
    sigmas = _match(plan, observation)
    if checked and spare >= len(stretches):
        # The spare samples may instead belong to slots that are each longer than the bench's.
        more = spare // len(stretches)
        spread = [replace(it, first=it.first + n * more) for n, it in enumerate(stretches)]
        if _match_at(chains, plan, spread) > sigmas + 1:
            raise uneven(chains, plan)
    if checked and sigmas < MATCH_SIGMAS:
        raise InputError(
            f"{chains} does not hold the known symbols of bench {bench.name} with seed "
            f"{bench.seed}, so any beam found in it would be chance. {_MISMATCH}"
        )
    if key is not None:
        plan = _keyed(chains, plan, observation, key, waveform, checked)
    warnings = [*chains.warnings, *layout.warnings]
    config = in_effect({**msgspec.to_builtins(bench), "backend": BACKEND})
    paths = paths_to_record(resolve(msgspec.structs.replace(bench, backend="hardware"), setup.code))
    header = Header(config, plan, full_scale, None, msgspec.to_builtins(calibration), paths=paths)
    source = {
        "file": chains.source.name,
        "recordings": [dataset.meta.name for dataset in chains.datasets],
        "datatype": first.about.datatype,
        "zero": convert.zero,
        "scale": convert.scale,
    }
    notes = {"imported": source, "warnings": warnings if checked else [*warnings, _UNCHECKED]}
    with Writer.draft(Path(out), header) as writer:
        recorded = zip(captures(slots), records, strict=True)
        writer.fill([Segment(0, sounding, notes)], recorded, len(slots) == plan.slots)
    writer.close()
    return warnings


def _receive(
    plan: Plan, captures: Iterator[IQ], full_scale: int
) -> tuple[Receiver, list[SlotRecord]]:
    """Feed a new receiver the sounding, if the frame has one, and then the slots."""
    receiver = Receiver(plan)
    receiver.acquire(next(captures) if plan.frame.preamble_symbols else None)
    return receiver, [
        slot_record(receiver.feed(iq), plan.frame, iq, full_scale, 0, math.nan) for iq in captures
    ]


def _match_at(chains: Chains, plan: Plan, stretches: list[Stretch]) -> float:
    """What `_match` gives if these stretches are taken as the sounding and the slots."""
    convert = choose_conversion(lambda: map(chains.read, stretches), chains)
    receiver, _ = _receive(plan, map(convert, map(chains.read, stretches)), DAC_FULL_SCALE)
    return _match(plan, receiver.observation(doubts=False))


def _match(plan: Plan, observation: Observation) -> float:
    """How far above chance the plan's known symbols stand, in standard deviations."""
    values, s0 = observation.values, plan.frame.s0
    return above_chance(values[..., :s0], plan.known_symbols[: len(values), ..., :s0], s0)


def _keyed(
    chains: Chains,
    plan: Plan,
    observation: Observation,
    key: bytes,
    waveform: Path | None,
    checked: bool,
) -> Plan:
    """`plan` with the nonce that the capture was sent with."""
    nonces = partial(candidate_nonces, chains, plan, waveform)
    nonce = find_nonce(nonces(), key, plan, observation, MATCH_SIGMAS)
    if nonce is None and checked and not key_check.obstacle(plan, key):
        raise InputError(
            f"{chains} does not hold the secret symbols of this key and any nonce that was "
            "found. Name the export that was played with --waveform, check --key-file, or give "
            "--unchecked."
        )
    nonce = nonce or next(nonces())
    return replace(plan, nonce=nonce, key_tag=key_tag(key, nonce))
