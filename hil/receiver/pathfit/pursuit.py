"""Add paths one at a time, until what is left looks like noise.

With the dictionary's match m and energy e at a search point, and the prior's mean `scale`, a new
path there gets the power (m - 1 / scale) / (e + 1 / scale^2), and its expected gain in chi-square
is that power times m - 1 / scale. The best is added, and all paths are then refined together.
"""

import numpy as np

from hil.phy.arrays import Geometry
from hil.receiver.pathfit.dictionary import PathDictionary
from hil.receiver.pathfit.eigenbeams import Eigenbeams
from hil.receiver.pathfit.fit import PathFit
from hil.receiver.pathfit.motion import motion
from hil.receiver.pathfit.rivals import has_few_probes

#: Bounds the time. The diffuse term takes what a richer channel leaves.
MAX_PATHS = 8
#: More would only fit the errors of a few probes.
MAX_PATHS_OF_FEW = 3
#: The least expected gain of a further path. Tuned: noise alone can reach it somewhere on the grid,
#: and `fit.KEEP` then drops the path again.
WORTH_TRYING = 10.0
#: The most steps, and the gain in chi-square under which they stop: after each new path, and at
#: the end. Tuned.
_COARSE, _FINE = (3, 4.0), (4, 0.3)


def fit_paths(
    beams: Eigenbeams, dictionary: PathDictionary, turning: Geometry | None = None
) -> PathFit:
    """The fitted paths. There are none if no direction holds any power.

    `turning` is the UE's array, if the fit should also look for motion.
    """
    fit = PathFit(beams, dictionary)
    for count in range(MAX_PATHS_OF_FEW if has_few_probes(dictionary) else MAX_PATHS):
        match, energy = dictionary.search(fit.residual, fit.weight)
        # The prior keeps a faint sidelobe from passing for a huge path where no beam has pointed.
        match, energy = np.maximum(match - 1 / fit.scale, 0), energy + fit.scale**-2
        gain = match * match / energy
        best = int(gain.argmax())
        if count and turning:
            fit.motion = max(fit.motion, motion(fit, turning, gain.flat[best] + WORTH_TRYING))
        if gain.flat[best] <= (WORTH_TRYING if count else 0):
            break
        fit.add(dictionary.position(best), match.flat[best] / energy.flat[best])
        _refine(fit, *_COARSE)
    if len(fit.power):
        _refine(fit, *_FINE)
        if turning:
            fit.motion = max(fit.motion, motion(fit, turning, 2 * WORTH_TRYING))
    return fit


def _refine(fit: PathFit, steps: int, enough: float) -> None:
    for _ in range(steps):
        if fit.step() < enough:
            return
