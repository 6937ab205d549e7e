"""The paper's Step 1: remove the known symbols from each subslot."""

import numpy as np

from hil.phy.plan import Plan
from hil.phy.types import Complex, Real
from hil.receiver.compiled import compiled
from hil.receiver.observation import Observation


def projected_powers(plan: Plan, observation: Observation) -> tuple[Real, Real]:
    """P0 and P1 [slot, beam, stream]: each subslot's power orthogonal to the known symbols."""
    values, known = contiguous(plan, observation)
    powers = np.zeros((2, *values.shape[:3]))
    _add_powers(values, known, plan.frame.s0, powers)
    return powers[0], powers[1]


def contiguous(plan: Plan, observation: Observation) -> tuple[Complex, Complex]:
    """The values and known symbols in one layout. Kernels check no bounds, so this does."""
    values = np.require(observation.values, np.complex128, ["C", "W"])
    known = np.require(plan.known_symbols[: len(values)], np.complex128, ["C", "W"])
    if values.shape != (len(known), plan.chains, *known.shape[1:]):
        raise ValueError(f"Values of shape {values.shape} do not belong to this plan.")
    return values, known


@compiled
def _add_powers(values: Complex, known: Complex, s0: int, powers: Real) -> None:
    slots, beams, streams, tones, symbols = values.shape
    for slot in range(slots):
        for beam in range(beams):
            for stream in range(streams):
                for tone in range(tones):
                    for part in range(2):
                        begin, count = (s0, symbols - s0) if part else (0, s0)
                        y = values[slot, beam, stream, tone, begin:]
                        t = known[slot, stream, tone, begin:]
                        along, energy = 0j, 0.0
                        for s in range(count):
                            along += y[s] * t[s].conjugate()
                        along *= 1 / count
                        for s in range(count):
                            rest = y[s] - along * t[s]
                            energy += rest.real * rest.real + rest.imag * rest.imag
                        powers[part, slot, beam, stream] += energy / (tones * (count - 1))
