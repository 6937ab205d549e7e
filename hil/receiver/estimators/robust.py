"""The robust receiver: null the jammer tone by tone, and fit paths at continuous angles."""

from dataclasses import replace

from hil.phy.plan import Plan
from hil.receiver.detect.base_station import heard
from hil.receiver.detect.jammer import imitated
from hil.receiver.estimate import Estimate, no_beam
from hil.receiver.observation import Observation
from hil.receiver.pathfit.dictionary import Patterns
from hil.receiver.pathfit.eigenbeams import eigenbeams
from hil.receiver.pathfit.locate import locate
from hil.receiver.pathfit.pursuit import pursue
from hil.receiver.pathfit.subspaces import public_parts, subslots


def estimate(plan: Plan, observation: Observation) -> Estimate:
    if plan.gamma_b == 0:  # Nothing sets the base station apart from a jammer.
        return no_beam(plan)
    first, second = subslots(plan, observation)
    beams = eigenbeams(public_parts(plan, first, second), observation.noise_power)
    if not heard(plan, first, second, beams):
        return no_beam(plan)
    found = locate(plan, pursue(beams, Patterns(plan, beams.rotation)))
    noise = max(observation.noise_power, beams.unit)
    # The beam may then be the jammer's, and nothing here can say how likely that is.
    return replace(found, confidence=None) if imitated(first, second, noise) else found
