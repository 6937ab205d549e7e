"""A recording's measured patterns. They are stored once, in its calibration."""

from dataclasses import replace
from typing import Any

from hil.config.calibration import parse_calibration
from hil.config.roles import Role
from hil.errors import InputError
from hil.phy.stored_patterns import patterns_of
from hil.recording.header import Header


def with_patterns(header: Header) -> Header:
    """A header as it was read, with its calibration's patterns in its plan."""
    stored: dict[str, Any] = header.calibration or {}
    if stored.get("format_version") != 2:
        return header
    try:
        calibration = parse_calibration(stored)
    except InputError as error:
        raise InputError(f"its calibration is not valid ({str(error).rstrip('.')})") from None
    roles: tuple[Role, Role] = ("bs", "ue")
    tx, rx = (patterns_of(calibration, role) for role in roles)
    for patterns, antennas in zip((tx, rx), header.plan.grid_shape, strict=True):
        if patterns and patterns.factors.shape[1] != antennas:
            raise InputError("the patterns in its calibration do not fit its arrays")
    return replace(header, plan=replace(header.plan, tx_patterns=tx, rx_patterns=rx))
