"""`hil.calibrate`: measure a bench's arrays from Python."""

import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Literal

from msgspec.structs import asdict

from hil.calibration import procedure
from hil.config.arguments import as_path, builtin
from hil.config.bench import Bench
from hil.config.calibration import Calibration, write_calibration
from hil.config.roles import Role
from hil.config.schema import Table, convert
from hil.disk import check_new
from hil.errors import InputError
from hil.phy.setup import load_setup
from hil.testbed.watcher import Watcher


class _Arguments(Table, frozen=True, kw_only=True):
    angles_deg: tuple[float, ...]
    roles: tuple[Role, ...] | None
    gain_law: bool
    steering_sign: Literal[-1, 1] | None
    patterns_deg: tuple[float, ...] | None
    elevations_deg: tuple[float, ...]
    no_map_check: bool


class _Warning(Watcher):
    """A calibration has no place for warnings, and a dead element must not pass in silence."""

    def warn(self, text: str) -> None:
        warnings.warn(text, stacklevel=2)


_WARNING = _Warning()


def calibrate(
    bench: str | Path | Bench,
    *,
    out: str | os.PathLike[str] | None = None,
    angles_deg: float | Iterable[float] = 0.0,
    elevations_deg: float | Iterable[float] = 0.0,
    no_map_check: bool = False,
    roles: str | Iterable[str] | None = None,
    gain_law: bool = False,
    steering_sign: int | None = None,
    patterns_deg: Iterable[float] | None = None,
    turn: Callable[..., None] | None = None,
    watcher: Watcher | None = _WARNING,
    **changes: Any,
) -> Calibration:
    """Measure the arrays as `hil calibrate` does, and write the new file `out` if it is given.

    On hardware, `turn(role, degrees)` is called with the transmitters off when an array must be
    turned, and returns once it has been. For a planar array it is `turn(role, azimuth, elevation)`.
    Without a watcher, warnings are Python's.
    """
    angles, elevations = builtin(angles_deg), builtin(elevations_deg)
    asked = {
        "angles_deg": angles if isinstance(angles, list) else [angles],
        "elevations_deg": elevations if isinstance(elevations, list) else [elevations],
        "no_map_check": no_map_check,
        "roles": roles.split(",") if isinstance(roles, str) else roles,
        "gain_law": gain_law,
        "steering_sign": steering_sign,
        "patterns_deg": patterns_deg,
    }
    it = convert(builtin(asked), _Arguments)
    if not it.angles_deg or it.roles == ():
        raise InputError(
            "angles_deg and roles cannot be empty. Give one or more, or leave them out."
        )
    if changes.get("calibration") and not it.roles:
        raise InputError("calibration keeps the arrays that roles leaves out. Give roles too.")
    setup, path = load_setup(bench, **changes), None if out is None else as_path(out, "out")
    if path:
        check_new(path)
    plan = procedure.Procedure(turn=turn, **asdict(it))
    calibration = procedure.calibrate(setup, plan, watcher or _WARNING)
    if path:
        write_calibration(path, calibration)
    return calibration
