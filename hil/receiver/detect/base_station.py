"""Whether a base station was heard at all.

Subspace k holds jammer and noise, and `gain_k` times the base station: see `pathfit.subspaces`.
In any receive beam, the shares x_k of the energy that fall into subspaces of n_k dimensions follow
a Dirichlet law under noise and Gaussian jamming of any strength. Against that, a base station at s
times their level has the likelihood ratio

    prod_k (1 + gain_k s)^-n_k  (sum_k x_k / (1 + gain_k s))^-n,    n = sum_k n_k.

Its mean without a base station is 1, so it exceeds exp(T) with probability at most exp(-T).
Tones are independent, so their log ratios add.
"""

import math
from dataclasses import dataclass

import numpy as np

from hil.phy.plan import Plan
from hil.phy.types import Real
from hil.receiver.detect.jammer import known_surplus
from hil.receiver.observation import Observation
from hil.receiver.pathfit.dictionary import PathDictionary, sweep_dictionary
from hil.receiver.pathfit.eigenbeams import Eigenbeams, diagonal, eigenbeams
from hil.receiver.pathfit.subspaces import (
    Subslot,
    Subspaces,
    known_subspaces,
    public_subspaces,
    subslots,
)

#: T for one hypothesis: under one false alarm in 1,000. A search over directions adds the
#: logarithm of their number.
THRESHOLD = 7.0
#: Known symbols are not the base station's if the other subspaces are 20 to 1 against it.
REFUTED = -3.0
#: Nor if their surplus, a jammer's copy, is this many standard errors. Tuned.
_COPY_ERRORS = 2.5
#: The strengths tried, as the deflection sqrt(sum (gain s)^2) over a sweep's dimensions. A weak
#: signal's log ratio is about half its square, so far below 4 nothing could pass.
_STRENGTHS = 4.0 * 2.0 ** np.arange(6)
#: Without a channel model: the chance that a transmit beam reaches the UE, and its s if so. Tuned.
_HIT_CHANCE, _HIT_LEVELS = 0.2, (0.5, 5.0)
#: A sample eigenvalue can fall far below the noise by chance. It counts as this at least. Tuned.
_MIN_EIGENVALUE = 0.5


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A direction, or all of them evenly, and the power that the base station may have there."""

    #: [2, 1] in cells; None for diffuse power.
    position: Real | None
    #: In the observation's units.
    power: float
    #: The log likelihood ratio less its threshold.
    margin: float


def detect_base_station(plan: Plan, observation: Observation) -> bool:
    first, second = subslots(plan, observation)
    beams = eigenbeams(public_subspaces(plan, first, second), observation.noise_power)
    return detected_in_subslots(plan, first, second, beams)


def detected_in_subslots(plan: Plan, first: Subslot, second: Subslot, beams: Eigenbeams) -> bool:
    """Whether the subspaces show a base station, or its known symbols do and they allow it.

    The first subslot's known symbols are the more sensitive test, but a jammer can send them too.
    So they count only if they step down at the split, and the subspaces do not refute their power.
    """
    if detected_in_subspaces(plan, beams):
        return True
    surplus, error = known_surplus(plan.gamma_b, first, second, beams.noise_power)
    if surplus > _COPY_ERRORS * error:
        return False
    sensitive = eigenbeams(known_subspaces(plan, first, beams.subspaces), beams.noise_power)
    seen = _likeliest_hypothesis(sensitive, sweep_dictionary(plan, sensitive.rotation))
    if seen.margin <= 0:
        return False
    shares, level = _shares_and_level(beams, sweep_dictionary(plan, beams.rotation), seen.position)
    return bool(
        _log_ratios(beams.subspaces, shares, level * seen.power / beams.noise_power).sum() > REFUTED
    )


def detected_in_subspaces(plan: Plan, beams: Eigenbeams) -> bool:
    """Whether the subspaces differ as a base station would make them."""
    if _fills_eigenbeams(beams, plan.frame.tones):
        return True
    return _likeliest_hypothesis(beams, sweep_dictionary(plan, beams.rotation)).margin > 0


def _fills_eigenbeams(beams: Eigenbeams, tones: int) -> bool:
    """A test that needs no model of the channel: a base station fills an eigenbeam now and then.

    In each slot and stream it may be absent, or in either of the two strongest eigenbeams. With
    the hit chance q, the ratio of each is 1 - q + q times the mean ratio over beams and levels.
    """
    shares = _shares(beams.subspaces, diagonal(beams.covariance)[:, -2:])
    ratios = np.vstack([_log_ratios(beams.subspaces, shares, np.array(s)) for s in _HIT_LEVELS])
    ratios = np.einsum("krt->kr", ratios.reshape(len(ratios), -1, tones))
    present = np.logaddexp.reduce(ratios) + math.log(_HIT_CHANCE / len(ratios))
    return bool(np.logaddexp(math.log(1 - _HIT_CHANCE), present).sum() > THRESHOLD)


def _likeliest_hypothesis(beams: Eigenbeams, dictionary: PathDictionary) -> Hypothesis:
    """Convincing diffuse power if there is any, or else the likeliest single path."""
    diffuse = _best_power(beams, dictionary, None, THRESHOLD)
    if diffuse.margin > 0:
        return diffuse
    nothing = np.zeros(dictionary.diffuse.shape)
    match, energy = dictionary.search(*beams.residual(nothing, np.zeros(len(beams.rotation))))
    best = int(np.argmax(match / np.sqrt(energy + 1e-9 * energy.max() + 1e-300)))
    threshold = THRESHOLD + math.log(math.prod(dictionary.shape))
    return _best_power(beams, dictionary, dictionary.position(best)[:, None], threshold)


def _best_power(
    beams: Eigenbeams, dictionary: PathDictionary, position: Real | None, threshold: float
) -> Hypothesis:
    """The likeliest of a few powers at `position`."""
    shares, level = _shares_and_level(beams, dictionary, position)
    subspaces = beams.subspaces
    size = math.sqrt((subspaces.dimensions @ subspaces.gain**2) @ (level * level).sum(axis=0))
    if size == 0:
        return Hypothesis(position, 0.0, -threshold)
    ratio, power = max(
        (_log_ratios(subspaces, shares, level * p).sum(), p) for p in _STRENGTHS / size
    )
    return Hypothesis(position, power * beams.noise_power, ratio - threshold)


def _shares_and_level(
    beams: Eigenbeams, dictionary: PathDictionary, position: Real | None
) -> tuple[Real, Real]:
    """x [subspace, beam, tone] and s [beam, tone] at unit power, in the beams that suit `position`.

    Diffuse power is looked for in every eigenbeam. A path of response c is looked for in the one
    beam that hears it best over the interference, c / eigenvalues.
    """
    inverse = 1 / np.maximum(beams.eigenvalues, _MIN_EIGENVALUE)
    if position is None:
        energy = diagonal(beams.covariance)
        level = diagonal(dictionary.diffuse) * inverse
    else:
        pattern = dictionary.at(position, slopes=False)[0, 0]
        matched = pattern * inverse[:, None] * inverse
        energy = np.einsum("kabt,abt->kt", beams.covariance, matched)[:, None]
        level = np.einsum("aat,at->t", pattern, inverse)[None]
    return _shares(beams.subspaces, energy), level


def _shares(subspaces: Subspaces, energy: Real) -> Real:
    """Where there is no energy at all, the subspaces get the shares of noise."""
    energy = np.maximum(energy, 1e-200) * subspaces.dimensions[:, None, None]
    return energy / energy.sum(axis=0)


def _log_ratios(subspaces: Subspaces, shares: Real, level: Real) -> Real:
    """The logarithm of the likelihood ratio for x = `shares` and s = `level`, [beam, tone]."""
    rise = 1 + subspaces.gain[:, None] * level
    spread = np.tensordot(subspaces.dimensions, np.log(rise), 1)
    return -spread - subspaces.dimensions.sum() * np.log((shares / rise).sum(axis=0))
