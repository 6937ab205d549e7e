"""The direction from which a jammer arrives.

The UE knows neither the jammer's symbols nor its beams. But in each slot q the jammer's covariance
R_q across the receive beams is a multiple of c c^H, with c = V^H b(g) for its arrival g. The
multiple is taken for noise, and each R_q is scaled by the root of its size so that a few loud slots
do not rule. The estimate is the g whose patterns correlate best with the R_q, once what power from
all directions alike would give is taken out of both.

A few slots fit several directions. So the fewer slots carry the best match, the more it must lead
every direction that is over a cell away.
"""

import numpy as np

from hil.phy import exact
from hil.phy.plan import Plan
from hil.phy.types import Complex, Directions, Real

#: Search points in a cell.
_POINTS = 16
#: On a plane those are four on each axis, so a finer search follows, at these offsets in cells.
_NEARBY = np.arange(-12, 13) / 64
#: The odd and the even slots must each give the direction this share of their own best match.
_AGREEMENT = 0.5
#: Another direction may reach the first share of the best match, plus the second for each slot that
#: carries it. Tuned.
_RIVAL, _RIVAL_PER_SLOT = 0.3, 0.12
#: Longer sweeps are thinned to about this many slots, which are plenty.
_SLOTS = 256


def arrival(plan: Plan, covariance: Complex) -> complex | None:
    """Its position, from its `covariance` [tone, beam, beam]. None where the UE cannot tell."""
    array, kept = plan.rx_array, slice(None, None, -(-plan.slots // _SLOTS))
    if array.antennas == 1 or plan.slots < 2:
        return None
    slots, beams = (
        covariance.reshape(plan.slots, -1, *covariance.shape[1:])[kept],
        plan.rx_beams[kept],
    )
    heard = slots.mean(axis=1)
    heard /= np.sqrt(np.linalg.norm(heard, axis=(1, 2), keepdims=True)) + 1e-300
    diffuse = np.vecdot(beams[:, :, None], beams[:, None])
    heard -= diffuse * (np.vdot(diffuse, heard).real / np.vdot(diffuse, diffuse).real)

    def scores(positions: Directions) -> Real:
        """[slot, position]. Zero if these beams hear all the directions alike."""
        gains = beams.conj() @ array.response(positions, plan.rx_patterns)
        match, overlap = ((gains.conj() * (x @ gains)).real.sum(axis=1) for x in (heard, diffuse))
        whole = (exact.power(gains).sum(axis=1) ** 2).sum(axis=0)
        energy = whole - overlap.sum(axis=0) ** 2 / np.vdot(diffuse, diffuse).real
        if energy.mean() <= 1e-9 * whole.mean():
            return np.zeros(match.shape)
        # A direction that the beams hardly see must not win by a small divisor.
        return match / np.sqrt(np.maximum(energy, 0.1 * energy.mean()) + 1e-300)

    score = scores(positions := array.points(_POINTS))
    best = int(score.sum(axis=0).argmax())
    halves = (score[half::2].sum(axis=0) for half in (0, 1))
    if not all(each[best] > _AGREEMENT * each.max() for each in halves):
        return None
    away = np.abs(array.distance(positions, positions[best])) > 1
    own, rival = score[:, best], score.sum(axis=0)[away].max(initial=0)
    if rival >= own.sum() * (_RIVAL + _RIVAL_PER_SLOT * own.sum() ** 2 / (own @ own)):
        return None
    if min(array.shape) == 1:
        return complex(positions[best])
    nearby = positions[best] + np.add.outer(_NEARBY, 1j * _NEARBY).ravel()
    return complex(nearby[scores(nearby).sum(axis=0).argmax()])
