"""Run a user's receiver so that it can spoil neither the others' input nor the results."""

import copy
import numbers
import reprlib
from typing import Any

import numpy as np

from hil.config.user_code import UserCode
from hil.phy.plan import Angles, Plan
from hil.phy.types import Complex, Real
from hil.receiver.estimate import Estimate, FittedPath
from hil.receiver.observation import Observation


def estimate(code: UserCode, plan: Plan, observation: Observation) -> Estimate:
    """It gets copies. It may change them, and cannot reach later slots through a view's base."""
    result = code(copy.deepcopy(plan), copy.deepcopy(observation))
    if not isinstance(result, Estimate):
        raise code.error(f"returned {_brief(result)}. Return hil.Estimate(power, cell).")
    with code.guard():  # Reading its objects can run more of its code.
        return Estimate(
            _power(code, result.power, plan.grid_shape),
            _cell(code, result.cell, plan.grid_shape),
            _confidence(code, result.confidence),
            _angles(code, result.fine_deg, "fine_deg"),
            _warnings(code, result.warnings),
            _beams(code, result.beams, plan),
            _paths(code, result.paths),
            _angles(code, result.fine_elevation_deg, "fine_elevation_deg"),
        )


def _power(code: UserCode, given: Any, shape: tuple[int, int]) -> Real:
    power = np.asarray(given)
    if power.shape != shape:
        fault = f"of shape {power.shape}. It must be plan.grid_shape, {shape}"
    elif power.dtype.kind not in "fiub":
        fault = f"of type {power.dtype}. It must be real, such as abs(x) ** 2"
    elif not np.isfinite(power).all():
        fault = "with NaN or infinity in it. Look for a division by zero"
    else:
        return power.astype(np.float64)
    raise code.error(f"returned a power map {fault}.")


def _cell(code: UserCode, given: Any, shape: tuple[int, int]) -> tuple[int, int] | None:
    if given is None:
        return None
    if _is_pair(given) and all(
        _is_number(index, numbers.Integral) and 0 <= index < cells
        for index, cells in zip(given, shape, strict=True)
    ):
        return int(given[0]), int(given[1])
    raise code.error(
        f"returned the cell {_brief(given)}. It must be two whole numbers from 0, inside the grid "
        f"of {shape[0]} by {shape[1]}, or None for no beam."
    )


def _confidence(code: UserCode, given: Any) -> float | None:
    if given is None:
        return None
    if _is_number(given) and 0 <= given <= 1:
        return float(given)
    raise code.error(f"returned the confidence {_brief(given)}. It must be 0 to 1, or None.")


def _angles(code: UserCode, given: Any, name: str) -> Angles | None:
    if given is None:
        return None
    if _is_pair(given) and all(it is None or (_is_number(it) and abs(it) <= 90) for it in given):
        departure, arrival = (None if it is None else float(it) for it in given)
        return departure, arrival
    raise code.error(f"returned {name} {_brief(given)}. It must be two angles of -90 to 90.")


def _warnings(code: UserCode, given: Any) -> tuple[str, ...]:
    return tuple(f"{code.name}: {text}" for text in ([given] if isinstance(given, str) else given))


def _paths(code: UserCode, given: Any) -> tuple[FittedPath, ...]:
    paths = []
    for it in given:
        if not (isinstance(it, FittedPath) and np.isfinite([it.delay_s, it.gain]).all()):
            raise code.error(f"returned the path {_brief(it)}. It must be a finite hil.FittedPath.")
        azimuths, elevations = (
            _angles(code, pair, "a path at") or (None, None)
            for pair in ((it.aod_deg, it.aoa_deg), (it.aod_elevation_deg, it.aoa_elevation_deg))
        )
        paths.append(FittedPath(*azimuths, float(it.delay_s), complex(it.gain), *elevations))
    return tuple(paths)


def _beams(code: UserCode, given: Any, plan: Plan) -> tuple[Complex, Complex] | None:
    if given is None:
        return None
    if not (isinstance(given, tuple | list) and len(given) == 2):
        raise code.error(f"returned beams {_brief(given)}. They must be a pair (u, v), or None.")
    u, v = map(np.asarray, given)
    sent, heard = plan.tx_weights.shape[-1], plan.rx_weights.shape[-1]
    if u.shape != (sent,):
        fault = f"u has the shape {u.shape}. It must be ({sent},)"
    elif v.shape not in [(heard,), *((count + 1, heard) for count in range(plan.chains))]:
        fault = f"v has the shape {v.shape}. It must be ({heard},), or 1 to {plan.chains} such rows"
    elif not all(it.dtype.kind in "fiuc" and np.isfinite(it).all() for it in (u, v)):
        fault = "weights are not all finite numbers"
    elif not (u.any() and v.any(axis=-1).all()):
        fault = "u, or a row of v, is all zeros"
    else:
        return u.astype(np.complex128), v.astype(np.complex128)
    raise code.error(f"returned beams whose {fault}.")


def _is_pair(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.shape == (2,)
    return isinstance(value, tuple | list) and len(value) == 2


def _is_number(value: Any, kind: type = numbers.Real) -> bool:
    return not isinstance(value, bool) and isinstance(value, kind)


def _brief(value: Any) -> str:
    return (
        f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else reprlib.repr(value)
    )
