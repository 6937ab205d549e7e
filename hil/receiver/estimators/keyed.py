"""The keyed receiver: despread symbols that no jammer can predict, then go on as `robust`.

In the second subslot, the component along the secret symbols holds the base station and one
dimension's worth of the jammer. The other dimensions measure that jammer. The first subslot is not
used, so a jammer gains nothing by behaving differently there. See `pathfit.subspaces`.
"""

from hil.phy.plan import Plan
from hil.receiver.detect.base_station import detected_in_subspaces
from hil.receiver.detect.checked_beam import checked_beam
from hil.receiver.detect.relay import keyed_reference
from hil.receiver.estimate import Estimate, no_beam
from hil.receiver.key_check import secret_symbols
from hil.receiver.observation import Observation
from hil.receiver.pathfit.eigenbeams import eigenbeams
from hil.receiver.pathfit.subspaces import keyed_subspaces, subslots


def estimate(plan: Plan, observation: Observation, key: bytes, cell_only: bool = False) -> Estimate:
    secret = secret_symbols(plan, key)
    _, second = subslots(plan, observation)
    beams = eigenbeams(keyed_subspaces(plan, second, secret), observation.noise_power)
    if not detected_in_subspaces(plan, beams):
        return no_beam(plan)
    return checked_beam(plan, beams, keyed_reference(plan, observation, secret), None, cell_only)
