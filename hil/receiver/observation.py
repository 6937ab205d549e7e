"""What demodulation hands to the estimators, and where Monte Carlo enters the receiver."""

from dataclasses import dataclass

from hil.phy.types import Complex


@dataclass(frozen=True, eq=False)
class Observation:
    """The probing subcarriers of the slots so far. The scale is arbitrary."""

    #: y [slot, beam, stream, tone, symbol], after the plan's combiner.
    values: Complex
    #: Noise variance of one value. From samples, it is measured on empty subcarriers.
    noise_power: float
    #: What the health checks found, a sentence for each fault.
    warnings: tuple[str, ...] = ()
    #: The slots whose captures lost samples, or hold a preamble that could not be matched.
    damaged: tuple[int, ...] = ()
