"""The keyed receiver: despread symbols that no jammer can predict, then go on as `robust`."""

from hil.phy.plan import Plan
from hil.receiver.eigenbeams import eigenbeams
from hil.receiver.estimate import Estimate, no_beam
from hil.receiver.locate import locate
from hil.receiver.observation import Observation
from hil.receiver.parts import keyed_parts, subslots
from hil.receiver.patterns import Patterns
from hil.receiver.presence import shown
from hil.receiver.pursuit import pursue
from hil.receiver.secret import secret_symbols


def estimate(plan: Plan, observation: Observation, key: bytes) -> Estimate:
    secret = secret_symbols(plan, key)
    _, second = subslots(plan, observation)
    beams = eigenbeams(keyed_parts(plan, second, secret), observation.noise_power)
    if not shown(plan, beams):
        return no_beam(plan)
    return locate(plan, pursue(beams, Patterns(plan, beams.rotation)))
