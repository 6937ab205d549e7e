"""Where the base station's paths may lie, on a grid finer than the cells.

A path of amplitude A at the spatial frequencies (f, g) gives a tone z = A e^(j phi) t c, with
t = a(f)^H u and c = V^H b(g). The phase is unknown on every tone, as it is between free-running
radios. The other paths count as Gaussian interference: with cov(z) they make up R. Then

    log likelihood ~ 2 A match - A^2 energy,
    energy = sum abs(t)^2 e,    match = sum abs(t) sqrt(e (q - tones)),

where e and q add c^H R^-1 c and abs(c^H R^-1 z)^2 / c^H R^-1 c up over a stream's tones, and the
sums run over slots and streams. Noise alone gives q = tones. Paths are found one at a time. Last
comes the chance that a rival of the strongest lies where nothing has ruled it out. That term
keeps the scheme searching after it has found a path.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.plan import Plan
from hil.phy.types import Complex, Real
from hil.probing.adaptive.despreading import DespreadTones

#: Points in a cell; an array of more than _LARGE_ARRAY antennas gets fewer, to save time.
PER_CELL, _PER_CELL_IF_LARGE, _LARGE_ARRAY = 3, 2, 64
#: Bounds the time.
PATHS = 3
#: The model's squared relative error, from paths between the points and from real arrays. Tuned.
MISMATCH = 0.02
#: The prior expects one path not seen yet, with this share of the strongest's amplitude. Tuned.
RIVAL_AMPLITUDE = 0.8
#: A path's score is its power over the strongest's, to this exponent. Tuned.
RELEVANCE = 2.0
#: The score that is spread over all cells, whatever has been heard.
FLOOR = 1e-4
#: The paths' mean power is taken to be at least this share of what could be told from noise.
_LEAST_PRIOR = 0.2
#: Exponents are held within this, where nothing overflows or underflows.
_EXPONENT = 40.0


@dataclass(frozen=True, eq=False)
class LikelyPath:
    #: The posterior of its place, and the likeliest amplitude there; both [departure, arrival].
    place: Real
    amplitude: Real
    #: The probability that there is such a path at all.
    present: float
    #: At the likeliest place: what it adds to R, [slot, stream, 1, beam, beam], and to its cell.
    interference: Complex
    cell_power: float


def cell_scores(plan: Plan, data: DespreadTones) -> Real:
    """[departure cell, arrival cell]: about the chance that the best pair is there, or close by."""
    search = PathSearch(plan, data)
    paths = [search.path([])]
    while len(paths) < PATHS and (further := search.path(paths)).present > 0.5:
        paths.append(further)
    if len(paths) > 1:  # The first was placed while the others still disturbed it.
        paths[0] = search.path(paths[1:])
    best = max(each.cell_power for each in paths) or search.prior
    score = search.unheard(paths, best if paths[0].present > 0.5 else search.prior)
    for each in paths:
        score += each.present * each.place * np.minimum(1, each.amplitude**2 / best) ** RELEVANCE
    departure, arrival = _points(plan.tx_array)[1], _points(plan.rx_array)[1]
    return departure @ (score + FLOOR / score.size) @ arrival.T


class PathSearch:
    """The likelihood of one more path, at every pair of points."""

    def __init__(self, plan: Plan, data: DespreadTones) -> None:
        self._gain = data.gain
        slots, _, _, beams = data.gain.shape
        (a, tx_shares), (b, rx_shares) = _points(plan.tx_array), _points(plan.rx_array)
        self._in_cell = tx_shares.max(axis=0), rx_shares.max(axis=0)
        #: abs(t) [slot, stream, point], and c [slot, beam, point].
        self._t, self._c = np.abs(data.sent.conj() @ a), data.heard.conj() @ b
        self._outer = (self._c.conj()[:, :, None] * self._c[:, None]).reshape(slots, beams**2, -1)
        power = exact.power(data.gain).sum(axis=-1).mean(axis=-1)
        error = (MISMATCH / beams * power)[..., None, None, None] * np.eye(beams)
        self._covariance = data.covariance + error
        noise = np.einsum("...aa->...", data.covariance).real.mean(axis=-1)
        reach = (self._t**2).mean(axis=-1) * exact.power(self._c).sum(axis=1).mean(axis=-1)[:, None]
        # Heavily jammed streams count for less.
        weight = 1 / (noise + np.median(power))
        heard = max(np.vdot(weight, power - noise), _LEAST_PRIOR * np.vdot(weight, noise))
        #: The mean of A^2: the power that, from a direction at random, explains what was heard.
        self.prior = float(heard / np.vdot(weight, reach))

    def path(self, others: list[LikelyPath]) -> LikelyPath:
        """With a Gaussian prior, A integrates out to the log odds below."""
        match, energy = self._match_and_energy(others)
        energy += 1 / self.prior
        amplitude = match / energy
        odds = match * amplitude - np.log(energy * self.prior) / 2
        f, g = np.unravel_index(odds.argmax(), odds.shape)
        place = _exp(odds - odds[f, g])
        present = 1 / (1 + float(_exp(-odds[f, g] - math.log(place.mean()))))
        response = amplitude[f, g] * self._t[:, :, None, None, f] * self._c[:, None, None, :, g]
        return LikelyPath(
            place=place / place.sum(),
            amplitude=amplitude,
            present=present,
            interference=present * response[..., None] * response.conj()[..., None, :],
            cell_power=amplitude[f, g] ** 2 * self._in_cell[0][f] * self._in_cell[1][g],
        )

    def unheard(self, paths: list[LikelyPath], power: float) -> Real:
        """The probability at each pair of points of a rival to `power` that is none of `paths`."""
        match, energy = self._match_and_energy(paths)
        amplitude = RIVAL_AMPLITUDE * math.sqrt(power)
        odds = _exp(amplitude * (2 * match - amplitude * energy)) / match.size
        return odds / (1 + odds.sum())

    def _match_and_energy(self, others: list[LikelyPath]) -> tuple[Real, Real]:
        """Each [departure, arrival]. A path's gain has a factor for either end, summed in turn."""
        slots, streams, tones, beams = self._gain.shape
        inverse = np.linalg.inv(self._covariance + sum(each.interference for each in others))
        whitened = (inverse @ self._gain[..., None]).reshape(slots, -1, beams)
        along = exact.power(whitened.conj() @ self._c).reshape(slots * streams, tones, -1)
        e = (inverse.reshape(slots, -1, beams**2) @ self._outer).real.reshape(along.shape)
        e = np.maximum(e, 1e-300)  # Zero in a beam's exact null.
        q, e = (along / e).sum(axis=1), e.sum(axis=1)
        t = self._t.reshape(slots * streams, -1).T
        return t @ np.sqrt(np.maximum(q - tones, 0) * e), (t * t) @ e


@cache
def _points(array: Geometry) -> tuple[Complex, Real]:
    """Steering vectors [antenna, point], and each point's power in each cell, [cell, point]."""
    per_cell = PER_CELL if array.antennas <= _LARGE_ARRAY else _PER_CELL_IF_LARGE
    vectors = array.at(array.points(per_cell)).T
    return vectors, exact.power(array.grid.conj() @ vectors)


def _exp(exponent: Real | float) -> Real:
    return np.exp(np.clip(exponent, -_EXPONENT, _EXPONENT))
