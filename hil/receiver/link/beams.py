"""The beams that a link can take, from a receiver's answer and the jammer's covariance R_J."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.element_patterns import ElementPatterns
from hil.phy.plan import Plan
from hil.phy.types import Complex, Real, Whole
from hil.receiver.estimate import Estimate

#: The cell's grid beams; beams off the grid; those with an analogue null; the estimate's own.
Steering = Literal["grid", "fine", "null", "own"]

#: Weights are rounded to this, so that another computer's last digits seldom change the samples.
_STEP = 2.0**-16
#: A jammer is in a beam's main lobe if the beam takes this share of its power.
_SHARE_IN_BEAM = 0.5


@dataclass(frozen=True, eq=False)
class LinkBeams:
    """Wanted weights of unit norm, before the beamformers realise them."""

    steering: Steering
    #: u [antenna], and v [beam, antenna], of which beam 0 is on the base station.
    tx: Complex
    rx: Complex


def grid_beams(plan: Plan, cell: tuple[int, int]) -> LinkBeams:
    return LinkBeams("grid", plan.tx_array.grid[cell[0]], plan.rx_array.grid[cell[1], None])


def candidates(
    plan: Plan, estimate: Estimate, jammer: Complex, subarrays: Whole | None, own_only: bool
) -> list[LinkBeams]:
    """The beams worth trying for `nulling`, with a receive beam for each chain.

    `subarrays` [antenna] says which antennas are summed before a converter; None for a digital
    array. With `own_only`, an estimate that has beams gets exactly those.
    """
    assert estimate.cell is not None
    grid = grid_beams(plan, estimate.cell)
    departure, arrival = _positions(plan, estimate, estimate.cell)
    tx = _matched(plan.tx_array, departure, plan.tx_patterns)
    rx = _matched(plan.rx_array, arrival, plan.rx_patterns)[None]
    found = [grid, LinkBeams("fine", tx, rx)]
    if estimate.beams is not None:
        tx, rx = _unit(estimate.beams[0]), _unit(np.atleast_2d(estimate.beams[1]))
        found = [*(() if own_only else found), LinkBeams("own", tx, rx)]
    if subarrays is not None and jammer.any() and len(found) > 1:
        found.append(LinkBeams("null", tx, _nulled(rx[0], jammer, subarrays)[None]))
    return [LinkBeams(it.steering, it.tx, _completed(it.rx, jammer, plan.chains)) for it in found]


def main_lobe_jnr(beam: Complex, jammer: Complex) -> float:
    """The jammer's power over the noise through the receive `beam`; 0 outside its main lobe."""
    through = float(np.vdot(beam, jammer @ beam).real)
    return float(f"{through:.3g}") if through > _SHARE_IN_BEAM * np.trace(jammer).real else 0.0


def _positions(plan: Plan, estimate: Estimate, cell: tuple[int, int]) -> list[complex]:
    """Off the grid: from the estimate's fine angles, or else from its power map."""
    ends = zip(
        (plan.tx_array, plan.rx_array),
        estimate.fine_deg or (None, None),
        estimate.fine_elevation_deg or (None, None),
        (estimate.power[:, cell[1]], estimate.power[cell[0]]),
        cell,
        strict=True,
    )
    return [_position(*end) for end in ends]


def _position(
    array: Geometry, azimuth: float | None, elevation: float | None, powers: Real, cell: int
) -> complex:
    (row, column), powers = divmod(cell, array.columns), powers.reshape(array.shape)
    mapped = complex(_interpolated(powers[row], column), _interpolated(powers[:, column], row))
    if azimuth is None and elevation is None:
        return mapped if array.planar else mapped.real
    azimuth = array.angle_deg(mapped) if azimuth is None else azimuth
    if elevation is None or not array.planar:
        elevation = array.elevation_deg(mapped)
    return array.position(azimuth or 0.0, elevation or 0.0)


def _interpolated(powers: Real, cell: int) -> float:
    """A path between two cells gives each an amplitude inverse to its distance from it."""
    below, own, above = np.sqrt(np.maximum(powers.take(cell + np.arange(-1, 2), mode="wrap"), 0))
    if not own:
        return cell
    return cell + float(above / (own + above) if above > below else -below / (own + below))


def _matched(array: Geometry, position: complex, patterns: ElementPatterns | None) -> Complex:
    return _unit(array.response(np.array([position]), patterns)[:, 0])


def _nulled(beam: Complex, jammer: Complex, subarrays: Whole) -> Complex:
    """MVDR, (R_J + I)^-1 v, in each subarray: a null after the sum would spare no converter."""
    within = jammer * np.equal.outer(subarrays, subarrays)
    return _unit(np.linalg.solve(within + np.eye(len(beam)), beam))


def _completed(beams: Complex, jammer: Complex, chains: int) -> Complex:
    """With further beams that hear the most of the jammer, and nothing that `beams` are matched to.

    Where no direction of the jammer is known, those are single antennas, which hear every one.
    """
    antennas = beams.shape[1]
    others = np.linalg.svd(beams.conj())[2][len(beams) :].conj()
    heard = others.conj() @ (jammer + np.diag(0.5 ** np.arange(antennas))) @ others.T
    strongest = np.linalg.eigh(heard)[1].T[::-1][: chains - len(beams)]
    return np.vstack([beams, _unit(strongest @ others)])


def _unit(weights: Complex) -> Complex:
    """[..., antenna] of unit norm, rounded, and with a phase that does not depend on a library."""
    weights = weights / np.abs(weights).max(axis=-1, keepdims=True, initial=0)
    first = (exact.power(weights) > 0.3).argmax(axis=-1)[..., None]
    weights = weights * np.exp(-1j * np.angle(np.take_along_axis(weights, first, axis=-1)))
    return np.round(weights / np.linalg.norm(weights, axis=-1, keepdims=True) / _STEP) * _STEP
