"""The robust receiver: null the jammer tone by tone, and fit paths at continuous angles.

It rests on one assumption: the jammer behaves alike in both subslots, and the base station does
not. What differs between them measures the base station's channel. `pathfit` has the signal model
and the steps. The power map is in the observation's units.
"""

from dataclasses import replace

from hil.phy.plan import Plan
from hil.receiver.detect.base_station import detected_in_subslots
from hil.receiver.detect.jammer import imitated
from hil.receiver.estimate import Estimate, no_beam
from hil.receiver.observation import Observation
from hil.receiver.pathfit.decision import choose_beam
from hil.receiver.pathfit.dictionary import PathDictionary
from hil.receiver.pathfit.eigenbeams import eigenbeams
from hil.receiver.pathfit.pursuit import fit_paths
from hil.receiver.pathfit.subspaces import public_subspaces, subslots


def estimate(plan: Plan, observation: Observation) -> Estimate:
    if plan.gamma_b == 0:  # Nothing sets the base station apart from a jammer.
        return no_beam(plan)
    first, second = subslots(plan, observation)
    beams = eigenbeams(public_subspaces(plan, first, second), observation.noise_power)
    if not detected_in_subslots(plan, first, second, beams):
        return no_beam(plan)
    found = choose_beam(plan, fit_paths(beams, PathDictionary(plan, beams.rotation)))
    noise = max(observation.noise_power, beams.noise_power)
    # The beam may then be the jammer's, and nothing here can say how likely that is.
    return replace(found, confidence=None) if imitated(first, second, noise) else found
