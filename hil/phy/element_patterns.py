"""An array's measured response, between and beyond the angles at which it was measured."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hil.phy.types import Complex, Real


@dataclass(frozen=True, eq=False)
class ElementPatterns:
    """The response towards a path is its ideal steering vector times `at` the sine of its angle."""

    #: Rising, [angle].
    sines: Real
    #: [angle, antenna].
    factors: Complex

    def at(self, sines: ArrayLike) -> Complex:
        """[..., antenna], by straight lines between the measured angles."""
        place = np.interp(np.asarray(sines, float), self.sines, np.arange(len(self.sines)))
        below = np.minimum(place.astype(int), len(self.sines) - 2)
        share = (place - below)[..., None]
        return (1 - share) * self.factors[below] + share * self.factors[below + 1]
