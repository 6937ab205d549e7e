"""What a receiver needs and gives. Other modules ask this, and never test a receiver's name."""

import pkgutil
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

from hil.config.user_code import UserCode
from hil.receiver.estimate import Estimate


@dataclass(frozen=True)
class Estimator:
    """A function `estimate(plan, observation) -> Estimate`, and its declaration.

    The function gets at least one slot, and a plan of just the slots observed.
    """

    #: As `--receiver` takes it, and as results are keyed.
    name: str
    #: Where the function is, as MODULE:NAME, or the code of a user's.
    source: str | UserCode
    _: KW_ONLY
    #: It takes the sweep's key as a third argument, and runs on keyed sweeps only.
    needs_key: bool = False
    #: It takes the key likewise where it could, and else runs without.
    may_use_key: bool = False
    #: It runs only if it is asked for.
    on_request: bool = False
    #: It has nothing to measure at gamma_B = 0, and runs there only if it is asked for.
    needs_random_symbols: bool = False
    #: It sets `Estimate.confidence`, so it can end a sweep early. It also takes `cell_only`, with
    #: which it may skip all that does not change the cell.
    gives_confidence: bool = False
    #: Monte Carlo sends it known symbols only (gamma_B = 0), whatever the setting says.
    conventional_probing: bool = False

    @property
    def code(self) -> UserCode | None:
        """None for a built-in receiver."""
        return None if isinstance(self.source, str) else self.source

    def load(self) -> Callable[..., Estimate]:
        return pkgutil.resolve_name(self.source) if isinstance(self.source, str) else self.source
