"""The true beam pair, for scoring. No receiver can import this."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hil.phy.types import Real

#: Losses are capped here, so that a cell with no power still gives a number.
MAX_LOSS_DB = 100.0


@dataclass(frozen=True, eq=False)
class Truth:
    """The base station's power in each grid cell, averaged over the probing subcarriers."""

    #: [departure cell, arrival cell]
    power: Real
    #: From the simulated channel, or measured by an exhaustive sweep with the jammer muted.
    source: Literal["model", "measured"] = "model"

    @property
    def cell(self) -> tuple[int, int]:
        """Departure and arrival index of the strongest cell."""
        aod, aoa = np.unravel_index(np.argmax(self.power), self.power.shape)
        return int(aod), int(aoa)

    def loss_db(self, cell: tuple[int, int]) -> float:
        """The true power of the best cell over that of `cell`."""
        best, chosen = float(self.power.max()), float(self.power[cell])
        return min(MAX_LOSS_DB, 10 * math.log10(best / chosen)) if chosen > 0 else MAX_LOSS_DB
