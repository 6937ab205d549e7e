"""Add paths one at a time, until what is left looks like noise."""

import numpy as np

from hil.receiver.pathfit.dictionary import PathDictionary
from hil.receiver.pathfit.eigenbeams import Eigenbeams
from hil.receiver.pathfit.fit import PathFit

MAX_PATHS = 8
#: The chi-square that a further path must promise.
WORTH_TRYING = 10.0


def fit_paths(beams: Eigenbeams, patterns: PathDictionary) -> PathFit:
    """The fitted paths. There are none if no direction holds any power."""
    fit = PathFit(beams, patterns)
    for count in range(MAX_PATHS):
        match, energy = patterns.search(fit.residual, fit.weight)
        # The prior keeps a faint sidelobe from passing for a huge path where no beam has pointed.
        match, energy = np.maximum(match - 1 / fit.scale, 0), energy + fit.scale**-2
        promise = match * match / energy
        best = int(promise.argmax())
        if promise.flat[best] <= (WORTH_TRYING if count else 0):
            break
        fit.add(patterns.position(best), match.flat[best] / energy.flat[best])
        _refine(fit, steps=3, enough=4.0)
    if len(fit.power):
        _refine(fit, steps=4, enough=0.3)
    return fit


def _refine(fit: PathFit, steps: int, enough: float) -> None:
    for _ in range(steps):
        if fit.step() < enough:
            return
