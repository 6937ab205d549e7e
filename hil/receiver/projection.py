"""The paper's Step 1: remove the known symbols from each subslot."""

from hil.phy import exact
from hil.phy.plan import Plan
from hil.phy.types import Complex, Real
from hil.receiver.observation import Observation


def projected_powers(plan: Plan, observation: Observation) -> tuple[Real, Real]:
    """P0 and P1 [slot, beam, stream]: each subslot's power orthogonal to the known symbols."""
    s0, values, known = plan.frame.s0, observation.values, plan.known_symbols
    return _power(values[..., :s0], known[..., :s0]), _power(values[..., s0:], known[..., s0:])


def _power(values: Complex, known: Complex) -> Real:
    count = known.shape[-1]
    along = (values * known[:, None].conj()).sum(axis=-1)
    return (exact.power(values).sum(axis=-1) - exact.power(along) / count).mean(-1) / (count - 1)
