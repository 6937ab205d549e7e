"""The robust receiver: null the jammer tone by tone, and fit paths at continuous angles.

A jammer that behaves alike in both subslots cancels in what differs between them, which measures
the base station's channel. If the jammer is seen to change at the split, the first subslot is used
alone, and a path must then also agree with the second. `pathfit` has the signal model and the
steps. The power map is in the observation's units.
"""

from dataclasses import replace
from functools import partial

from hil.phy.plan import Plan
from hil.receiver.detect.agreement import disagrees
from hil.receiver.detect.base_station import detected_in_subslots, detected_in_subspaces
from hil.receiver.detect.checked_beam import checked_beam
from hil.receiver.detect.jammer import imitated
from hil.receiver.detect.noise_check import checked_noise
from hil.receiver.detect.power_step import steps_at_the_split
from hil.receiver.detect.relay import known_reference
from hil.receiver.estimate import Estimate, no_beam
from hil.receiver.observation import Observation
from hil.receiver.pathfit.eigenbeams import eigenbeams
from hil.receiver.pathfit.subspaces import first_subspaces, public_subspaces, subslots


def estimate(plan: Plan, observation: Observation, cell_only: bool = False) -> Estimate:
    if plan.gamma_b == 0:  # Nothing sets the base station apart from a jammer.
        return no_beam(plan)
    first, second = subslots(plan, observation)
    beams = eigenbeams(public_subspaces(plan, first, second), observation.noise_power)
    stepped = steps_at_the_split(plan, first, second, beams)
    if stepped:
        beams = eigenbeams(first_subspaces(first), observation.noise_power)
        present = detected_in_subspaces(plan, beams)
    else:
        present = detected_in_subslots(plan, first, second, beams)
    if not present:
        return no_beam(plan)
    copied = partial(disagrees, plan.gamma_b, first, second, stepped)
    found = checked_beam(plan, beams, known_reference(plan, observation), copied, cell_only)
    if cell_only or found.confidence is None:
        return found
    noise = max(checked_noise(first, observation.noise_power), beams.noise_power)
    if imitated(plan.gamma_b, first, second, noise):
        # The beam may then be the jammer's, and nothing here can say how likely that is.
        return replace(found, confidence=None)
    return found
