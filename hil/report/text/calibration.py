"""A calibration's outcome as text and as JSON."""

from pathlib import Path
from typing import Any

import msgspec

from hil.config.calibration import Calibration
from hil.report.formatting import Rows, number
from hil.report.text.table import table


def calibration_json(calibration: Calibration, path: Path, picture: Path) -> dict[str, Any]:
    return {"calibration": str(path), "plot": str(picture), **msgspec.to_builtins(calibration)}


def calibration_rows(calibration: Calibration) -> Rows:
    rows = [["", "kit", "elements", "sign", "residual deg", "residual dB", "captures"]]
    for role, array in calibration.arrays.items():
        residuals = [number(array.residual_phase_deg, ".2f"), number(array.residual_gain_db, ".2f")]
        size, sign = str(len(array.element_gain_db)), f"{array.steering_sign:+d}"
        rows.append([role, array.kit, size, sign, *residuals, str(array.captures)])
    if any(array.patterns for array in calibration.arrays.values()):
        rows[0].append("patterns")
        for row, array in zip(rows[1:], calibration.arrays.values(), strict=True):
            at = array.patterns.angles_deg if array.patterns else ()
            row.append(f"{len(at)} angles, {at[0]:g} to {at[-1]:g} deg" if at else "none")
    if any(array.elevations_deg for array in calibration.arrays.values()):
        rows[0].append("element map")
        for row, array in zip(rows[1:], calibration.arrays.values(), strict=True):
            row.append("checked" if len(set(array.elevations_deg or ())) > 1 else "unchecked")
    return rows


def calibration_title(calibration: Calibration) -> str:
    return f"Backend {calibration.backend}, {calibration.frequency_hz / 1e9:g} GHz"


def calibration_text(calibration: Calibration, path: Path, picture: Path) -> str:
    rows = table(calibration_rows(calibration), left=2)
    return f"{calibration_title(calibration)}\n{rows}\nCalibration: {path}\nPlot: {picture}"
