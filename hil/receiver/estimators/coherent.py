"""The coherent receiver: fit paths with complex gains and delays to the despread symbols.

`gainfit` has the signal model and the steps, and `detect.checked_gains` the checks. Where a check
fails, or the phases say too little, the answer comes from the powers, by `robust` or with a key by
`keyed`. The power map is in the observation's units.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from hil.phy.plan import Plan
from hil.receiver.detect.checked_beam import MOVED
from hil.receiver.detect.checked_gains import COPIED, Checks, with_key, without_key
from hil.receiver.detect.jamming import jammer_heard
from hil.receiver.estimate import Estimate, no_beam
from hil.receiver.estimators import keyed, robust
from hil.receiver.gainfit.cells import best_cells, path_cells
from hil.receiver.gainfit.channel import describe
from hil.receiver.gainfit.confidence import confidence, soundness
from hil.receiver.gainfit.dictionary import GainDictionary
from hil.receiver.gainfit.measurement import measure
from hil.receiver.gainfit.motion import motion
from hil.receiver.gainfit.pursuit import first_paths, further_paths
from hil.receiver.gainfit.rivals import best_of_rivals
from hil.receiver.observation import Observation
from hil.receiver.pathfit.confidence import stillness

#: A fast turn smears a path into several, and hides from `motion`. So from this much evidence on,
#: the test on the powers is asked too. Tuned.
_MAY_HAVE_MOVED = 0.3
#: `robust` or `keyed`, given `cell_only`.
FromPowers = Callable[[bool], Estimate]


def estimate(
    plan: Plan, observation: Observation, key: bytes | None = None, cell_only: bool = False
) -> Estimate:
    if plan.gamma_b == 0 or not observation.values.any():
        return no_beam(plan)
    jamming, _ = jammer_heard(plan, observation, key)
    if key is not None:
        from_powers = partial(keyed.estimate, plan, observation, key)
        return _from_gains(with_key(plan, observation, jamming, key), from_powers, cell_only)
    from_powers = partial(robust.estimate, plan, observation)
    found = _from_gains(without_key(plan, observation, jamming), from_powers, cell_only)
    # The beam may then be the jammer's, and nothing here can say how likely that is.
    return replace(found, confidence=None) if jamming.slot_aware else found


def _from_gains(checks: Checks, from_powers: FromPowers, cell_only: bool) -> Estimate:
    plan = checks.plan
    for despread in checks.measurements:
        measured = measure(despread, plan.slots, checks.beams.noise_power)
        fit, plain = first_paths(measured, GainDictionary(plan, measured.rotation))
        if (moved := motion(fit)) > _MAY_HAVE_MOVED:
            found = from_powers(False)
            if found.warnings:
                return found
            if moved > 1 and found.cell:
                return replace(found, confidence=None, warnings=(MOVED,))
        if not plain and fit.is_poor():
            # The slots' own phases could absorb what is missing, so more paths would not be sound.
            found, own = from_powers(cell_only), describe(fit, path_cells(fit))
            found = replace(
                found, confidence=found.confidence and found.confidence * soundness(fit)
            )
            agreed = found.cell == own.cell and not found.warnings
            return replace(found, paths=own.paths) if agreed else found
        sound = stillness(moved) * soundness(fit)
        further_paths(fit)
        fit, rivals = best_of_rivals(fit)
        cells = best_cells(fit)
        if (copy_odds := checks.copy_odds(despread, fit, cells.main)) > COPIED:
            continue
        if not checks.hears_base_station(fit, copy_odds):
            return no_beam(plan)
        if checks.doubts(fit, cells.main):
            break
        found = describe(fit, cells)
        if cell_only:
            return found
        return replace(found, confidence=confidence(fit, cells, rivals, copy_odds) * sound)
    return from_powers(cell_only)
