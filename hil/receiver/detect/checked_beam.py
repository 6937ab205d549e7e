"""From fitted paths to an answer that is right, or unsure, or comes with a warning.

It is the common end of `robust` and `keyed`. The path behind the strongest cell is checked. If it
is a jammer's or a relay's, all such paths are set aside and the best of the others is chosen. The
confidence was not fitted to such sweeps, nor to a channel that moves, so it is then withheld.
"""

from collections.abc import Callable
from dataclasses import replace

from hil.phy.plan import Plan
from hil.receiver.detect.relay import Reference, is_late, lags_heard
from hil.receiver.estimate import Estimate, no_beam
from hil.receiver.pathfit.cells import cell_posterior
from hil.receiver.pathfit.confidence import confidence, features
from hil.receiver.pathfit.decision import choose_among_rivals, choose_beam
from hil.receiver.pathfit.dictionary import sweep_dictionary
from hil.receiver.pathfit.eigenbeams import Eigenbeams, trace
from hil.receiver.pathfit.fit import PathFit
from hil.receiver.pathfit.path_beam import path_beam
from hil.receiver.pathfit.pursuit import fit_paths
from hil.receiver.pathfit.readings import sweep_readings
from hil.receiver.pathfit.rivals import MIN_SNR, has_few_probes, weigh_rivals

LATE = (
    "The strongest path arrives after the cyclic prefix, as a relay's would. Earlier paths were "
    "preferred where there are any, and no confidence is given."
)
EARLY = (
    "The base station's symbols also arrive before the slots' timing, which may follow a relay. "
    "The beam may be the relay's, and no confidence is given."
)
COPIED = (
    "The strongest path is that of a jammer which copies the known symbols and changes its power "
    "at the split. Other paths were preferred where there are any, and no confidence is given."
)
MOVED = (
    "The channel moved during the sweep: an array turned, or a path came or went. The beam may be "
    "out of date, and no confidence is given. Hold the bench still, or use fewer slots."
)

#: Whether a path of a fit is not the base station's.
PathTest = Callable[[PathFit, int], bool]


def checked_beam(
    plan: Plan, beams: Eigenbeams, reference: Reference, copied: PathTest | None, cell_only: bool
) -> Estimate:
    """`copied` is the test for a jammer's path, if the subspaces can mistake one."""
    dictionary = sweep_dictionary(plan, beams.rotation)
    fit = fit_paths(beams, dictionary, turning=None if cell_only else plan.rx_array)
    if not len(fit.power):
        return no_beam(plan)
    heard = beams.subspaces.pooled
    tests: dict[str, PathTest] = {LATE: lambda it, n: is_late(reference, path_beam(it, n, heard))}
    tests |= {COPIED: copied} if copied else {}
    best, found, paths = None, _among_rivals(plan, fit), range(len(fit.power))
    cell = (found and found.cell) or (best := cell_posterior(fit)).cell
    doubts = [text for text, test in tests.items() if test(fit, fit.main_path(cell))]
    if doubts:
        failed = [n for n in paths if any(tests[text](fit, n) for text in doubts)]
        if len(failed) < len(paths):
            fit.set_aside = failed
            best = found = None
    found = found or choose_beam(plan, fit, best := best or cell_posterior(fit))
    if cell_only or found.cell is None:
        return found
    if lags_heard(reference, trace(beams.covariance[0]), -1):
        doubts.append(EARLY)
    # A jammer's or a relay's path also looks like motion, and has its own warning.
    if fit.motion > 1 and not doubts:
        doubts.append(MOVED)
    if doubts:
        return replace(found, confidence=None, warnings=tuple(doubts))
    if best is None:  # The rivals have given a confidence already.
        return found
    return replace(found, confidence=confidence(features(plan, fit, best), fit.motion))


def _among_rivals(plan: Plan, fit: PathFit) -> Estimate | None:
    """The answer from few powers. None where the fit's own is as good."""
    if not has_few_probes(it := fit.dictionary):
        return None
    readings = sweep_readings(fit.beams, it.probes)
    if readings.snr < MIN_SNR:
        return None
    rivals = weigh_rivals(readings, it.axes[it.array_side], it.power_gains(), fit)
    return choose_among_rivals(plan, fit, rivals)
