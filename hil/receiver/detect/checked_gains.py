"""Which gains `coherent` may fit, and the checks on the path that it finds in them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hil.phy.plan import Plan
from hil.receiver.detect.agreement import disagrees
from hil.receiver.detect.base_station import detected_in_subspaces
from hil.receiver.detect.jamming import Jamming
from hil.receiver.detect.power_step import steps_at_the_split
from hil.receiver.detect.relay import (
    Reference,
    is_late,
    keyed_reference,
    known_reference,
    lags_heard,
)
from hil.receiver.gainfit import despreading
from hil.receiver.gainfit.despreading import Copy, Despread
from hil.receiver.gainfit.fit import GainFit
from hil.receiver.key_check import secret_symbols
from hil.receiver.observation import Observation
from hil.receiver.pathfit.eigenbeams import Eigenbeams, eigenbeams, trace
from hil.receiver.pathfit.path_beam import path_beam
from hil.receiver.pathfit.subspaces import (
    first_subspaces,
    keyed_subspaces,
    public_subspaces,
    subslots,
)

#: The log odds of a copy, before its test; and those at which a path counts as one, 5 to 1.
_COPY_PRIOR, COPIED = -1.4, 1.6
#: The evidence that shows a base station. Errors in a jammer's measured covariance give the
#: search higher peaks. Both tuned, for a few false alarms in 1,000 sweeps.
_HEARD, _HEARD_IF_JAMMED = 3.0, 8.0
#: Below this gamma_B the step is so small that `robust` does better. Tuned.
_LEAST_STEP_GAMMA = 0.7


@dataclass(frozen=True, eq=False)
class Checks:
    plan: Plan
    jammed: bool
    #: Those to try, the most precise first; and the one that no steady copy can bias.
    measurements: Sequence[Despread]
    unbiased: Despread
    copy: Copy
    #: What `robust` or `keyed` would fit, and their tests.
    beams: Eigenbeams
    reference: Reference
    stepping_copy: Callable[[GainFit, int], bool] | None = None

    def copy_odds(self, fitted: Despread, fit: GainFit, path: int) -> float:
        """The log odds that a path is a jammer's copy of the known symbols.

        It is then in `copy` with its whole gain, and else not at all. The fit's weights make a
        matched filter for it, which is more sensitive than any test that knows no paths.
        """
        if fitted is self.unbiased:
            return -math.inf
        shape = self.copy.gain.shape
        own = fit.gain[path] * fit.patterns[path] * fit.phases.factor * fit.noise_power**0.5
        beam, own = (fit.dictionary.in_beams(x).reshape(shape) for x in (fit.weight * own, own))
        # The weights suit the errors of what was fitted, and those of `copy` differ tone by tone.
        before, after = (np.einsum("taa->t", it.error).real for it in (fitted, self.copy))
        beam *= ((before + 1e-300) / (after + 1e-300))[:, None]
        whole, heard = np.vdot(beam, own).real, np.vdot(beam, self.copy.gain).real
        variance = np.einsum("ta,tab,tb->", beam.conj(), self.copy.error, beam).real / 2
        return _COPY_PRIOR + float(whole * (heard - whole / 2) / (variance + 1e-300))

    def hears_base_station(self, fit: GainFit, copy_odds: float) -> bool:
        if fit.evidence() > (_HEARD_IF_JAMMED if self.jammed else _HEARD) and copy_odds < 0:
            return True
        return detected_in_subspaces(self.plan, self.beams)

    def doubts(self, fit: GainFit, path: int) -> bool:
        """Whether a path may be a relay's, or that of a copy which changes at the split."""
        return (
            is_late(self.reference, path_beam(fit, path, self.beams.subspaces.pooled))
            or lags_heard(self.reference, trace(self.beams.covariance[0]), -1)
            or bool(self.stepping_copy and self.stepping_copy(fit, path))
        )


def without_key(plan: Plan, observation: Observation, jamming: Jamming) -> Checks:
    gamma, (first, second) = plan.gamma_b, subslots(plan, observation)
    beams = eigenbeams(public_subspaces(plan, first, second), observation.noise_power)
    if stepped := steps_at_the_split(plan, first, second, beams):
        beams = eigenbeams(first_subspaces(first), observation.noise_power)
    known = despreading.by_known_symbols(first, second)
    step = despreading.by_step(gamma, first, second)
    measurements = [] if _may_copy(jamming) else [known]
    measurements += [step] if gamma >= _LEAST_STEP_GAMMA and not stepped else []
    copy = despreading.copy_by_step(gamma, first, second)
    stepping_copy = partial(disagrees, gamma, first, second, stepped)
    reference = known_reference(plan, observation)
    return Checks(plan, jamming.detected, measurements, step, copy, beams, reference, stepping_copy)


def with_key(plan: Plan, observation: Observation, jamming: Jamming, key: bytes) -> Checks:
    symbols, (first, second) = secret_symbols(plan, key), subslots(plan, observation)
    beams = eigenbeams(keyed_subspaces(plan, second, symbols), observation.noise_power)
    known = despreading.by_known_symbols(first, second)
    secret = despreading.by_secret_symbols(plan, second, symbols, beams.subspaces)
    both = [] if _may_copy(jamming) or jamming.slot_aware else [despreading.combined(known, secret)]
    copy = despreading.copy_by_key(known, secret)
    reference = keyed_reference(plan, observation, symbols)
    return Checks(plan, jamming.detected, [*both, secret], secret, copy, beams, reference)


def _may_copy(jamming: Jamming) -> bool:
    """A jammer that steps its power has no JNR if it also copies."""
    stepping = jamming.kind == "power_step" and jamming.jnr_db is None
    return stepping or jamming.kind in ("copy", "mixed")
