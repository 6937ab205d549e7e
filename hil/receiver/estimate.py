"""What a receiver concludes."""

from dataclasses import dataclass

import numpy as np

from hil.phy.plan import Angles, Plan
from hil.phy.types import Complex, Real


@dataclass(frozen=True)
class FittedPath:
    """One path from the base station. Its delay and gain are relative to the strongest path's."""

    #: Azimuths from broadside; None for a single column.
    aod_deg: float | None
    aoa_deg: float | None
    #: Evenly spaced tones tell it only up to a multiple of one over their spacing.
    delay_s: float
    #: Between the middles of the two arrays, in the middle of the tones.
    gain: complex
    #: From the horizon; None for a single row.
    aod_elevation_deg: float | None = None
    aoa_elevation_deg: float | None = None


@dataclass(frozen=True, eq=False)
class Estimate:
    """One receiver's view of the base station."""

    #: Estimated power [departure cell, arrival cell].
    power: Real
    #: The chosen departure and arrival cell; None for "no beam found".
    cell: tuple[int, int] | None
    #: The probability that `cell` is the best one, from receivers that can tell.
    confidence: float | None = None
    #: Departure and arrival azimuth off the grid, in degrees; None for a single column.
    fine_deg: Angles | None = None
    #: Why the estimator doubts its own answer, a sentence for each cause.
    warnings: tuple[str, ...] = ()
    #: Weights for the data link: u [antenna], and v [antenna] or [beam, antenna].
    beams: tuple[Complex, Complex] | None = None
    #: From a receiver that fits gains and delays; the strongest first.
    paths: tuple[FittedPath, ...] = ()
    #: The elevations that go with `fine_deg`; None for a single row.
    fine_elevation_deg: Angles | None = None


def no_beam(plan: Plan) -> Estimate:
    return Estimate(np.zeros(plan.grid_shape), None)


def strongest(power: Real) -> tuple[int, int] | None:
    """The cell with the most power, unless none has any."""
    aod, aoa = np.unravel_index(np.argmax(power), power.shape)
    return (int(aod), int(aoa)) if power[aod, aoa] > 0 else None
