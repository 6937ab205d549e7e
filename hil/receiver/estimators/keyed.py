"""The keyed receiver: despread symbols that no jammer can predict, then go on as `robust`."""

from hil.phy.plan import Plan
from hil.receiver.detect.base_station import shown
from hil.receiver.estimate import Estimate, no_beam
from hil.receiver.key_check import secret_symbols
from hil.receiver.observation import Observation
from hil.receiver.pathfit.dictionary import Patterns
from hil.receiver.pathfit.eigenbeams import eigenbeams
from hil.receiver.pathfit.locate import locate
from hil.receiver.pathfit.pursuit import pursue
from hil.receiver.pathfit.subspaces import keyed_parts, subslots


def estimate(plan: Plan, observation: Observation, key: bytes) -> Estimate:
    secret = secret_symbols(plan, key)
    _, second = subslots(plan, observation)
    beams = eigenbeams(keyed_parts(plan, second, secret), observation.noise_power)
    if not shown(plan, beams):
        return no_beam(plan)
    return locate(plan, pursue(beams, Patterns(plan, beams.rotation)))
