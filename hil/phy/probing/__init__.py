"""Which beams the base station and the UE probe with. A new scheme is a file here."""

from typing import Protocol

from hil.phy.setup import Setup
from hil.phy.types import Complex


class ProbingScheme(Protocol):
    def __call__(self, setup: Setup) -> tuple[Complex, Complex]:
        """The unit-norm beams [slot, beam, antenna] of the base station, and those of the UE."""
