"""Other fits that explain the same measurements: with the main path elsewhere.

In a short sweep, a few beams hear a path, and they have other directions in common. The search
cannot tell those apart, because its grid costs more than they differ. So each is refined.
"""

import numpy as np

from hil.receiver.gainfit.cells import path_cells
from hil.receiver.gainfit.fit import GainFit
from hil.receiver.gainfit.pursuit import CANDIDATES
from hil.receiver.gainfit.search import phased, with_known_phases, with_unknown_phases
from hil.receiver.gainfit.slots import COHERENT

#: At most this many directions are tried, if they are worth this share of the best one. Tuned.
_RIVALS, _CLOSE = 3, 0.6
#: With more paths than this, no single one decides.
_MOST_PATHS = 8
#: In cells. A nearer candidate would only be refined into a fit that is there already.
_APART = 0.6


def best_of_rivals(fit: GainFit) -> tuple[GainFit, list[float]]:
    """The fit with the most evidence, and the log odds of each other one against it."""
    if fit.paths > _MOST_PATHS:
        return fit, []
    main, plan, known = path_cells(fit).main, fit.dictionary.plan, fit.coherence == COHERENT
    rest = fit.without([main])
    found = with_known_phases(rest, CANDIDATES) if known else with_unknown_phases(rest, CANDIDATES)
    fits = [fit]
    for n in np.argsort(-found.worth, kind="stable"):
        if len(fits) > _RIVALS or found.worth[n] < _CLOSE * found.worth.max():
            break
        new = found.position[:, n], found.gain[n]
        places = np.array([it.position[:2, path_cells(it).main] for it in fits]).T
        apart = [
            abs(it.distance(places[k], new[0][k]))
            for k, it in enumerate((plan.tx_array, plan.rx_array))
        ]
        if np.maximum(*apart).min() > _APART:
            rival = rest.without([])
            rival.add(*(new if known else phased(rest, *new)))
            rival.refine(3)
            fits.append(rival)
    evidence = np.array([it.evidence() for it in fits])
    best = int(evidence.argmax())
    return fits[best], np.delete(evidence - evidence[best], best).tolist()
