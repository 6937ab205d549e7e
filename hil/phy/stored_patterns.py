"""From the patterns in a calibration to those of a plan."""

import numpy as np

from hil.config.calibration import Calibration
from hil.config.roles import Role
from hil.phy.element_patterns import ElementPatterns

#: Beyond the last measured angle, the patterns fade into ideal ones over this much of the sine.
_FADE = 0.5


def patterns_of(calibration: Calibration | None, role: Role) -> ElementPatterns | None:
    array = calibration.arrays.get(role) if calibration else None
    if not (array and array.patterns):
        return None
    stored = array.patterns
    sines = np.sin(np.radians(stored.angles_deg))
    factors = 10 ** (np.array(stored.gain_db) / 20) * np.exp(1j * np.radians(stored.phase_deg))
    return ElementPatterns(
        np.concatenate([[sines[0] - _FADE], sines, [sines[-1] + _FADE]]),
        np.pad(factors, [(1, 1), (0, 0)], constant_values=1),
    )
