"""Element responses from captures whose phases cannot be compared with each other.

Capture k gives y[k, chain] = exp(j phi_k) sum_e A[k, chain, e] g_e, where A holds the applied
settings and phi_k is unknown. Alternating between the phases and a least-squares g solves it.
"""

from dataclasses import dataclass

import numpy as np

from hil.phy import exact
from hil.phy.draws import Draws
from hil.phy.types import Complex, Real

_STARTS = 24
_ROUNDS = 400
_RESAMPLES = 32


@dataclass(frozen=True, eq=False)
class Retrieved:
    #: g [element], up to one common phase.
    response: Complex
    #: The share of the measured energy that the fit leaves unexplained.
    misfit: float
    #: Relative errors [draw, element] that noise of the misfit's size would cause.
    scatter: Complex


def retrieve(settings: Complex, measured: Complex) -> Retrieved:
    """Fit g to `measured` [capture, chain], taken with `settings` [capture, chain, element]."""
    captures, chains, elements = settings.shape
    draws = Draws("retrieval")
    # The problem has false minima, so many starts run side by side.
    guesses, errors = _descend(settings, measured[None], draws.gaussian(_STARTS, elements))
    best, error = guesses[errors.argmin()], float(errors.min())
    freedom = max(captures * (2 * chains - 1) - (2 * elements - 1), 1)
    noise = draws.gaussian(_RESAMPLES, captures, chains) * np.sqrt(2 * error / freedom)
    again, _ = _descend(settings, settings @ best + noise, np.tile(best, (_RESAMPLES, 1)))
    ratios = again / np.where(best == 0, 1, best)
    common = (ratios * exact.power(best)).sum(axis=1, keepdims=True) + 1e-300
    scatter = ratios * (exact.power(best).sum() / common) - 1
    return Retrieved(best, error / (float(exact.power(measured).sum()) or 1.0), scatter)


def _descend(settings: Complex, measured: Complex, guesses: Complex) -> tuple[Complex, Real]:
    """Improve `guesses` [try, element], and give each one's squared error."""
    matrix = settings.reshape(-1, settings.shape[2])
    inverse = np.linalg.pinv(matrix)
    for _ in range(_ROUNDS):
        predicted = (guesses @ matrix.T).reshape(len(guesses), *settings.shape[:2])
        phases = np.angle((predicted * measured.conj()).sum(axis=2, keepdims=True))
        aligned = (measured * np.exp(1j * phases)).reshape(len(guesses), -1)
        guesses = aligned @ inverse.T
    return guesses, exact.power(aligned - guesses @ matrix.T).sum(axis=1)
