"""A grid cell with its angles, rounded as every output gives them."""

from dataclasses import dataclass, field

from hil.phy.plan import Plan


@dataclass(frozen=True)
class BeamPair:
    """A grid cell. All is None for "no beam found", and an angle where the array cannot tell it."""

    aod_index: int | None
    aoa_index: int | None
    aod_deg: float | None
    aoa_deg: float | None
    aod_elevation_deg: float | None = field(default=None, kw_only=True)
    aoa_elevation_deg: float | None = field(default=None, kw_only=True)


def beam_pair(plan: Plan, cell: tuple[int, int] | None) -> BeamPair:
    if cell is None:
        return BeamPair(None, None, None, None)
    positions = plan.positions(*cell)
    angles = *plan.angles_deg(*positions), *plan.elevations_deg(*positions)
    aod, aoa, aod_up, aoa_up = (rounded(angle, 2) for angle in angles)
    return BeamPair(*cell, aod, aoa, aod_elevation_deg=aod_up, aoa_elevation_deg=aoa_up)


def rounded(value: float | None, digits: int) -> float | None:
    # Adding zero turns -0.0 into 0.0.
    return None if value is None else round(float(value), digits) + 0.0
