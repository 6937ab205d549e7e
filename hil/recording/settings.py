"""The plan apart from its arrays, in the one form that HDF5 and SigMF both store."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, TypeVar

import msgspec
import numpy as np
from msgspec import Meta

from hil.config.bench import Antennas
from hil.errors import InputError
from hil.phy.frame import Frame
from hil.phy.plan import Plan
from hil.recording.limits import BEAM_ARRAYS, MAX_JSON_BYTES, check_plan, check_size, plan_arrays
from hil.recording.truth import Truth

T = TypeVar("T")

Spacing = Annotated[float, Meta(gt=0, le=1e6)]
Hex = Annotated[str, Meta(pattern=r"\A([0-9a-fA-F]{2})*\Z", max_length=256)]
FullScale = Annotated[int, Meta(ge=1, le=2**15)]

MAX_DEPTH = 32


class _Scalars(msgspec.Struct):
    tx_spacing: Spacing
    rx_spacing: Spacing
    gamma_b: Annotated[float, Meta(ge=0, le=1)]
    marker_seed: Annotated[int, Meta(ge=0)]
    mirrored: bool
    nonce: Hex
    key_tag: Hex


class _Rows(msgspec.Struct):
    """Stored only if an array is planar, so that the plans of lines keep their checksums."""

    tx_rows: Antennas
    rx_rows: Antennas
    tx_row_spacing: Spacing
    rx_row_spacing: Spacing


NAMES = (*Frame.__struct_fields__, *_Scalars.__struct_fields__)
ROW_NAMES = _Rows.__struct_fields__


def is_planar(plan: Plan) -> bool:
    return plan.tx_array.planar or plan.rx_array.planar


def plan_settings(plan: Plan) -> dict[str, Any]:
    """The values of NAMES, and with a planar array those of ROW_NAMES."""
    rows = _Rows(plan.tx_rows, plan.rx_rows, float(plan.tx_row_spacing), float(plan.rx_row_spacing))
    return {
        **(msgspec.structs.asdict(rows) if is_planar(plan) else {}),
        **msgspec.to_builtins(plan.frame),
        "sample_rate": float(plan.frame.sample_rate),
        "carrier_hz": float(plan.frame.carrier_hz),
        "tx_spacing": float(plan.tx_spacing),
        "rx_spacing": float(plan.rx_spacing),
        "gamma_b": float(plan.gamma_b),
        "marker_seed": int(plan.marker_seed),
        "mirrored": bool(plan.mirrored),
        "nonce": plan.nonce.hex(),
        "key_tag": plan.key_tag.hex(),
    }


def build_plan(settings: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Plan:
    """The inverse of `plan_settings` and `plan_arrays`, for values that cannot be trusted."""
    of_frame = {name: settings[name] for name in Frame.__struct_fields__ if name in settings}
    scalars = msgspec.structs.asdict(typed(settings, _Scalars, "the plan"))
    scalars |= {name: bytes.fromhex(scalars[name]) for name in ("nonce", "key_tag")}
    if any(settings.get(name) is not None for name in ROW_NAMES):
        scalars |= msgspec.structs.asdict(typed(settings, _Rows, "the plan"))
    plan = Plan(frame=typed(of_frame, Frame, "the plan"), **{**arrays, **scalars})
    check_plan(plan)
    return plan


def plan_checksum(plan: Plan) -> int:
    checksum = zlib.crc32(msgspec.json.encode(plan_settings(plan), order="sorted"))
    for array in plan_arrays(plan).values():
        checksum = zlib.crc32(array.data, checksum)
    return checksum


def without_beams(plan: Plan) -> Plan:
    """The plan with zeros for its beams, as a closed loop has it before its first slot."""
    blank: dict[str, Any] = {
        name: np.zeros(getattr(plan, name).shape, complex) for name in BEAM_ARRAYS
    }
    return replace(plan, **blank)


def beams_checksum(plan: Plan, slot: int) -> int:
    rows = (np.asarray(getattr(plan, name)[slot], "<c16").tobytes() for name in BEAM_ARRAYS)
    return zlib.crc32(b"".join(rows))


def truth_checksum(truth: Truth) -> int:
    return zlib.crc32(np.asarray(truth.power, "<f8").tobytes())


def typed(value: Any, schema: type[T] | Any, what: str) -> T:
    try:
        return msgspec.convert(value, schema, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"{what} is not valid ({error})") from None


def encode(value: Any, what: str, limit: int = MAX_JSON_BYTES) -> bytes:
    """JSON, in which NumPy values become plain ones and NaN becomes null."""
    try:
        text = msgspec.json.encode(value, enc_hook=_plain)
    except UnicodeEncodeError:
        # A path that is not UTF-8 is no reason to lose a sweep.
        text = json.dumps(value, default=_plain, ensure_ascii=False).encode(errors="replace")
        text = msgspec.json.encode(json.loads(text))
    check_size(what, len(text), limit)
    return text


def decode(text: Any, what: str, limit: int = MAX_JSON_BYTES) -> dict[str, Any]:
    """A JSON object."""
    if not isinstance(text, str | bytes):
        raise InputError(f"{what} is not text")
    check_size(what, len(text), limit)
    try:
        value = msgspec.json.decode(text, type=dict[str, Any])
    except (msgspec.DecodeError, RecursionError, UnicodeError) as error:
        raise InputError(f"{what} is not a JSON object ({error})") from None
    level: list[Any] = [value]
    for _ in range(MAX_DEPTH):
        nests = (item for item in level if isinstance(item, dict | list))
        level = [v for nest in nests for v in (nest.values() if isinstance(nest, dict) else nest)]
    if level:
        raise InputError(f"{what} is nested more than {MAX_DEPTH} deep")
    return value


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)
