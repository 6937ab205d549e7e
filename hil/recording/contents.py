"""The header and slot records of a file, read and checked."""

import math
from dataclasses import replace
from typing import Any

import h5py
import numpy as np

from hil.config.calibration import parse_calibration
from hil.config.roles import Role
from hil.errors import InputError
from hil.phy.plan import Plan
from hil.phy.stored_patterns import patterns_of
from hil.recording.header import Header, SlotRecord
from hil.recording.layout import FORMAT, RECORD_TYPES, ROOT_SETTINGS, VERSIONS
from hil.recording.limits import (
    BEAM_ARRAYS,
    MAX_CHAINS,
    MAX_PLAN_BYTES,
    MAX_TONES,
    PLAN_ARRAYS,
    check_size,
)
from hil.recording.links import read_data_plan
from hil.recording.paths import COLUMNS, LINK_NAMES, MAX_PATHS, LinkPaths, checked_paths
from hil.recording.settings import NAMES, ROW_NAMES, FullScale, build_plan, decode, typed
from hil.recording.truth import Truth
from hil.recording.untrusted_hdf5 import COPY_AGAIN, array, attribute, check_stored, dataset, find

NUMBERS = "biuf"


def format_problem(file: h5py.File) -> str | None:
    """Why this version of hil cannot read the file; None if it can."""
    if attribute(file, "format") != FORMAT:
        return "is an HDF5 file, but not a hil recording. Check the path."
    version = attribute(file, "format_version")
    if version in VERSIONS:
        return None
    if isinstance(version, int | float) and version > VERSIONS[-1]:
        return f"has format {version}, newer than format {VERSIONS[-1]} of this hil. Upgrade hil."
    return f"has the unknown format version {version!r:.40}. {COPY_AGAIN}"


def read_header(file: h5py.File) -> tuple[Header, np.ndarray]:
    """The header and /slots/committed. A running closed loop adds beams, so its flags go first."""
    version = attribute(file, "format_version")
    closed_loop = version == 2 or (version >= 3 and find(file, "slots/beams_crc32") is not None)
    if closed_loop:
        flags = array(file, "slots/committed", NUMBERS, (None,))
        plan = _plan(file, count_committed(flags))
        dataset(file, "slots/committed", NUMBERS, (plan.slots,))
    else:
        plan = _plan(file, None)
        flags = column(file, "slots/committed", plan.slots)
    calibration, provenance = attribute(file, "calibration"), attribute(file, "provenance")
    has_data = version == 4 or (version > 4 and find(file, "data") is not None)
    header = Header(
        config=checked_config(decode(attribute(file, "config"), "the attribute config")),
        plan=plan,
        full_scale=typed(attribute(file, "full_scale"), FullScale, "the attribute full_scale"),
        truth=_truth(file, plan),
        calibration=decode(calibration, "the attribute calibration") if calibration else None,
        provenance=decode(provenance, "the attribute provenance") if provenance else {},
        closed_loop=closed_loop,
        paths=_paths(file) if version >= 3 else {},
        data=read_data_plan(file, plan) if has_data else None,
    )
    if version == 5 != header.format_version:  # As lines, its arrays would give wrong angles.
        raise InputError("it is of format 5, but its plan lacks the rows of its arrays")
    return _with_patterns(header), flags


def checked_config(config: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(config.get("backend"), str):
        raise InputError("its settings name no backend")
    if not isinstance(config.get("experiment", {}), dict):
        raise InputError("`experiment` in its settings is not a table")
    return config


def checked_truth(power: np.ndarray, source: str) -> Truth | None:
    if not np.isfinite(power).all():
        raise InputError("its truth holds values that are not numbers")
    # With no power anywhere there is no best cell to score against.
    if power.max() <= 0:
        return None
    return Truth(power, "measured" if source == "measured" else "model")


def column(file: h5py.File, name: str, length: int) -> np.ndarray:
    return array(file, name, NUMBERS, (length,))


def count_committed(flags: np.ndarray) -> int:
    """How many flags are set before the first that is not."""
    return int(np.argmin(np.append(flags != 0, False)))


def read_records(file: h5py.File, planned: int, committed: int) -> list[SlotRecord]:
    columns = []
    for name, kind in RECORD_TYPES.items():
        cast = {"<i8": int, "<f8": float, "u1": bool}[kind]
        columns.append(map(cast, column(file, f"slots/{name}", planned)[:committed].tolist()))
    return [SlotRecord(*row) for row in zip(*columns, strict=True)]


def _plan(file: h5py.File, committed: int | None) -> Plan:
    """A closed loop has beams only for its `committed` slots. The next may be half written."""
    found = {name: dataset(file, f"plan/{name}", "c") for name in PLAN_ARRAYS}
    check_size("the plan", sum(16 * math.prod(d.shape) for d in found.values()), MAX_PLAN_BYTES)
    for each in found.values():
        check_stored(each, each.nbytes)
    group = find(file, "plan")
    names = (*NAMES, *ROW_NAMES)
    settings = {name: attribute(file if name in ROOT_SETTINGS else group, name) for name in names}
    bins = array(file, "plan/subcarriers", "iu", (None, None), 8 * MAX_CHAINS * MAX_TONES)
    settings["subcarriers"] = bins.tolist()
    arrays = {name: np.asarray(each[()], complex) for name, each in found.items()}
    if committed is not None:
        for name in BEAM_ARRAYS:
            np.atleast_1d(arrays[name])[committed:] = 0
    return build_plan(settings, arrays)


def _with_patterns(header: Header) -> Header:
    """The plan's measured patterns are stored only once, in the calibration."""
    stored: dict[str, Any] = header.calibration or {}
    if stored.get("format_version") != 2:
        return header
    try:
        calibration = parse_calibration(stored)
    except InputError as error:
        raise InputError(f"its calibration is not valid ({str(error).rstrip('.')})") from None
    roles: tuple[Role, Role] = ("bs", "ue")
    tx, rx = (patterns_of(calibration, role) for role in roles)
    for patterns, each in ((tx, header.plan.tx_array), (rx, header.plan.rx_array)):
        if patterns and (each.planar or patterns.factors.shape[1] != each.antennas):
            raise InputError("the patterns in its calibration do not fit its arrays")
    return replace(header, plan=replace(header.plan, tx_patterns=tx, rx_patterns=rx))


def _paths(file: h5py.File) -> dict[str, LinkPaths]:
    paths = {}
    for link in LINK_NAMES:
        if (found := find(file, name := f"channel/{link}")) is not None:
            table = array(file, name, "f", (None, None), 8 * max(COLUMNS) * MAX_PATHS)
            paths[link] = checked_paths(table, attribute(found, "crc32"), link)
    return paths


def _truth(file: h5py.File, plan: Plan) -> Truth | None:
    if find(file, "truth/power") is None:
        return None
    source = b"model"
    if find(file, "truth/source") is not None:
        source = array(file, "truth/source", "S", limit=64).item()
    # The writer blanks the source while it replaces the powers.
    if not source:
        return None
    power = array(file, "truth/power", NUMBERS, plan.grid_shape).astype(float)
    return checked_truth(power, source.decode(errors="replace"))
