"""A grid cell with its angles, rounded as every output gives them."""

from dataclasses import dataclass

from hil.phy.plan import Plan


@dataclass(frozen=True)
class BeamPair:
    """A grid cell. Indices are None for "no beam found"; an angle also for a single antenna."""

    aod_index: int | None
    aoa_index: int | None
    aod_deg: float | None
    aoa_deg: float | None


def beam_pair(plan: Plan, cell: tuple[int, int] | None) -> BeamPair:
    if cell is None:
        return BeamPair(None, None, None, None)
    aod_deg, aoa_deg = (rounded(angle, 2) for angle in plan.angles_deg(*cell))
    return BeamPair(*cell, aod_deg, aoa_deg)


def rounded(value: float | None, digits: int) -> float | None:
    # Adding zero turns -0.0 into 0.0.
    return None if value is None else round(float(value), digits) + 0.0
