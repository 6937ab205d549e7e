"""An array's measured response, between and beyond the angles at which it was measured."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hil.config.calibration import Calibration, Patterns
from hil.config.roles import Role
from hil.phy.types import Complex, Real

#: Beyond the last measured angle, the patterns fade into ideal ones over this much of the sine.
_FADE = 0.5


@dataclass(frozen=True, eq=False)
class ElementPatterns:
    """The response towards a path is its ideal steering vector times `at` the sine of its angle."""

    #: Rising, [angle].
    sines: Real
    #: [angle, antenna].
    factors: Complex

    @classmethod
    def of(cls, patterns: Patterns) -> "ElementPatterns":
        sines = np.sin(np.radians(patterns.angles_deg))
        factors = 10 ** (np.array(patterns.gain_db) / 20) * np.exp(
            1j * np.radians(patterns.phase_deg)
        )
        return cls(
            np.concatenate([[sines[0] - _FADE], sines, [sines[-1] + _FADE]]),
            np.pad(factors, [(1, 1), (0, 0)], constant_values=1),
        )

    def at(self, sines: ArrayLike) -> Complex:
        """[..., antenna], by straight lines between the measured angles."""
        place = np.interp(np.asarray(sines, float), self.sines, np.arange(len(self.sines)))
        below = np.minimum(place.astype(int), len(self.sines) - 2)
        share = (place - below)[..., None]
        return (1 - share) * self.factors[below] + share * self.factors[below + 1]


def patterns_of(calibration: Calibration | None, role: Role) -> ElementPatterns | None:
    array = calibration.arrays.get(role) if calibration else None
    return ElementPatterns.of(array.patterns) if array and array.patterns else None
