"""Add paths until what is left looks like noise, and find out how coherent the slots are.

A fit that takes the slots to be coherent cannot begin if they are not, and one that takes them to
be independent misses weak paths. So unless the slots are plainly coherent, both begin, and the one
with more evidence goes on. Either chooses its `Coherence` anew as it grows.
"""

import numpy as np

from hil.phy.exact import power
from hil.receiver.gainfit.dictionary import GainDictionary
from hil.receiver.gainfit.fit import GainFit
from hil.receiver.gainfit.measurement import Measurement
from hil.receiver.gainfit.search import phased, with_known_phases, with_unknown_phases
from hil.receiver.gainfit.slots import COHERENT, FREE, INDEPENDENT, LINKED

#: The most paths of a beginning, and of a whole fit. They bound the time.
FIRST_PATHS, MOST_PATHS = 4, 32
#: What a further path must be worth, which noise seldom is. Less will do while the residual is more
#: than noise, since the missing paths then lower their own weights. All tuned.
_WORTH, _WORTH_IF_LACKING, _WORTH_UNPHASED = 11.0, 4.0, 6.0
#: Its least power, over that of the strongest path: with known phases, and without. Tuned.
_FAINTEST, _FAINTEST_UNPHASED = 0.002, 0.01
#: How many directions are compared where the phases are unknown.
CANDIDATES = 8
#: The slots are plainly coherent at this many standard deviations, in runs of this many slots.
_PLAINLY, _RUN = 4.0, 100


def first_paths(measured: Measurement, dictionary: GainDictionary) -> tuple[GainFit, bool]:
    """A fit of at least one path, and whether the slots are plainly coherent."""
    linked = GainFit(measured, dictionary, COHERENT)
    plain = _agreement(linked) > _PLAINLY
    _grow(linked, FIRST_PATHS)
    if plain:
        return linked, True
    independent = GainFit(measured, dictionary, FREE)
    _grow_unphased(independent)
    return max(linked, independent, key=GainFit.evidence), False


def further_paths(fit: GainFit) -> None:
    """Independent slots get none: their own phases would absorb what weak paths change."""
    if not fit.coherence.independent and (fit.paths == FIRST_PATHS or fit.lacks_paths()):
        _grow(fit, MOST_PATHS)
    if fit.paths < MOST_PATHS / 4:
        fit.refine(2)


def _grow(fit: GainFit, most: int) -> None:
    """Each round may double the paths. Those that only echo another are dropped as it refines."""
    while (before := fit.paths) <= 0.75 * most:
        found = with_known_phases(fit, min(max(before, 1), most - before), fine=not before)
        good = found.worth > (_WORTH_IF_LACKING if fit.lacks_paths() else _WORTH)
        good &= power(found.gain) > _FAINTEST * power(fit.gain).max(initial=0)
        good[0] |= not before
        if not good.any():
            return
        fit.add(found.position[:, good], found.gain[good])
        fit.refine(2)
        fit.align(*LINKED)
        if fit.paths <= before:
            return


def _grow_unphased(fit: GainFit) -> None:
    for before in range(FIRST_PATHS):
        found = with_unknown_phases(fit, CANDIDATES)
        best = found.worth.argmax()
        faint = power(found.gain[best]) < _FAINTEST_UNPHASED * power(fit.gain).max(initial=0)
        if before and (faint or found.worth[best] < _WORTH_UNPHASED):
            break
        fit.add(*phased(fit, found.position[:, best], found.gain[best]))
        if not before:
            fit.align(*INDEPENDENT)
        fit.refine(3)
        fit.align(*INDEPENDENT)
        if fit.paths <= before:
            break
    fit.refine(2)
    fit.align(*LINKED, *INDEPENDENT)


def _agreement(fit: GainFit) -> float:
    """How far slots with overlapping beams agree in phase, in standard deviations.

    Each slot's measurements give a rough channel matrix between the antennas. The inner product of
    two slots' matrices is positive on average if they are coherent, and else has any phase.
    """
    plan, total, variance = fit.dictionary.plan, 0.0, 1e-300
    weighted = fit.dictionary.in_beams(fit.weight * fit.measured.gain)
    for run in (slice(n, n + _RUN) for n in range(0, plan.slots, _RUN)):
        sent = plan.tx_weights[run].conj()
        heard = (weighted[run] @ plan.rx_beams[run]).reshape(*sent.shape[:2], -1)
        tx, rx = (x.swapaxes(0, 1) @ x.conj().transpose(1, 2, 0) for x in (sent, heard))
        products = np.triu((tx * rx).sum(axis=0), 1)
        total, variance = total + products.real.sum(), variance + power(products).sum() / 2
    return total / variance**0.5
