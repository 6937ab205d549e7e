"""What a recording holds and whether it is intact, as JSON values and as lines for people."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from hil.config.effect import in_effect, jammer_source
from hil.errors import InputError
from hil.experiment.beam_pair import BeamPair, beam_pair, rounded
from hil.recording.reader import DamagedSlot, Recording
from hil.report.formatting import angles, settings_line


def verify(recording: Recording) -> tuple[str | None, list[int]]:
    """The digest of the samples, which is None if any slot is damaged, and the damaged slots."""
    digest, damaged = hashlib.sha256(), []
    for slot in range(recording.slots):
        try:
            digest.update(recording.read(slot).data)
        except DamagedSlot:
            damaged.append(slot)
    return None if damaged else digest.hexdigest(), damaged


def damaged_links(recording: Recording) -> list[str]:
    """The names of the links whose beams or slots do not match their checksums."""
    if (stored := recording.links) is None:
        return []
    damaged = []
    for link in stored.committed:
        try:
            for _ in stored.link(link)[2]:
                pass
        except InputError:
            damaged.append(stored.data.name(link))
    return damaged


def describe(recording: Recording) -> dict[str, Any]:
    """Everything that can be said without reading the samples."""
    header, records = recording.header, recording.records
    plan, frame = header.plan, header.plan.frame
    truth = None
    if header.truth is not None:
        truth = {**asdict(beam_pair(plan, header.truth.cell)), "source": header.truth.source}
    duration_s = records[-1].time - records[0].time if records else math.nan
    return {
        "recording": str(recording.path),
        "backend": recording.backend,
        "format_version": header.format_version,
        "slots": recording.slots,
        "planned_slots": plan.slots,
        "partial": recording.partial,
        "finished": recording.finished,
        "missed": recording.missed,
        "linked_receivers": recording.links.receivers if recording.links else [],
        "truth": truth,
        "bench": header.config.get("name"),
        **{key: header.config.get(key) for key in ("timing", "seed", "trial")},
        "settings": in_effect(header.config).get("experiment", {}),
        "jammer": {"source": jammer_source(header.config)},
        "keyed": bool(plan.nonce),
        "calibrated": header.calibration is not None,
        "chains": plan.chains,
        "antennas": list(plan.grid_shape),
        "samples_per_slot": frame.capture_length,
        **{key: getattr(frame, key) for key in ("sample_rate", "carrier_hz", "fft_size", "s0")},
        **{key: getattr(frame, key) for key in ("cp_length", "symbols_per_slot")},
        "duration_s": rounded(duration_s, 2) if math.isfinite(duration_s) else None,
        "heard_slots": sum(each.heard for each in records) if frame.preamble_symbols else None,
        "clipped_slots": sum(each.clipped > 0 for each in records),
        "retried_slots": sum(each.retries > 0 for each in records),
        "segments": [{"first_slot": s.first_slot, "notes": s.notes} for s in recording.segments],
        "created": header.provenance.get("created"),
        "versions": header.provenance.get("versions"),
        "warnings": recording.doubts(),
        "rows": [plan.tx_rows, plan.rx_rows],
    }


def facts(about: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Names and values of the result of `describe`."""
    yield "Recording", about["recording"]
    yield "Backend", about["backend"]
    yield "Bench", "{bench}, {timing} timing, seed {seed}, trial {trial}".format(**about)
    yield "Slots", "{slots} of {planned_slots}, ".format(**about) + _state(about)
    if about["missed"]:
        yield "Missed", about["missed"]
    if slots := about["settings"].get("data_slots"):
        yield (
            "Data slots",
            f"{slots} a link, for {', '.join(about['linked_receivers']) or 'none yet'}",
        )
    if breaks := [str(segment["first_slot"]) for segment in about["segments"][1:]]:
        yield "Resumed", f"before slot {', '.join(breaks)}"
    yield "Experiment", settings_line(about["settings"]) + (", keyed" if about["keyed"] else "")
    if about["jammer"]["source"] == "injected":
        yield "Jammer", "injected on replay; the stored samples are clean"
    yield (
        "Waveform",
        f"{about['carrier_hz'] / 1e9:g} GHz, {about['sample_rate'] / 1e6:g} MS/s, "
        + "FFT {fft_size}, prefix {cp_length}, {symbols_per_slot} symbols a slot".format(**about),
    )
    calibrated = "with" if about["calibrated"] else "no"
    shapes = zip(about["rows"], about["antennas"], strict=True)
    bs, ue = (f"{rows} x {count // rows}" if rows > 1 else count for rows, count in shapes)
    yield "Antennas", f"{bs} at the base station, {ue} at the UE; {calibrated} calibration"
    yield "Samples", "{chains} x {samples_per_slot:,} a slot".format(**about)
    heard = "" if about["heard_slots"] is None else ", {heard_slots} with their preamble heard"
    yield "Captures", ("{clipped_slots} clipped, {retried_slots} retried" + heard).format(**about)
    truth = about["truth"]
    if truth is None:
        yield "Truth", "unknown"
    else:
        pair = BeamPair(**{key: value for key, value in truth.items() if key != "source"})
        yield "Truth", angles(pair) + ", cell {aod_index}, {aoa_index} ({source})".format(**truth)
    yield "Created", f"{about['created']}; {settings_line(about['versions'])}"


def _state(about: dict[str, Any]) -> str:
    if about["missed"]:
        return "counted as a miss"
    if about["partial"]:
        return "partial"
    if not about["finished"]:
        return "all committed, but the sweep has not been closed"
    return "complete" if about["slots"] == about["planned_slots"] else "stopped once confident"
