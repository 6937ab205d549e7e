"""How one receiver did in one trial."""

from typing import NamedTuple

from hil.receiver.estimate import Estimate
from hil.recording.truth import Truth

#: In bit/s/Hz: of the two links, and of the best pair of beams with no jammer.
RATES = ("rate_plain", "rate_nulling", "rate_limit")


class TrialOutcome(NamedTuple):
    """The fields are the first columns of `--per-trial`. One that is unknown is None."""

    #: As `hil sweep --trial` takes it.
    trial: int
    #: The chosen cell.
    aod_index: int | None
    aoa_index: int | None
    #: The best cell.
    true_aod_index: int | None
    true_aoa_index: int | None
    aligned: bool | None
    loss_db: float | None
    confidence: float | None
    #: With data slots, as in `RATES`; and whether `nulling` could not separate the transmitters.
    rate_plain: float | None = None
    rate_nulling: float | None = None
    rate_limit: float | None = None
    inseparable: bool | None = None


def score(trial: int, estimate: Estimate, truth: Truth | None) -> TrialOutcome:
    """With the base station silent, there is no `truth`."""
    cell, best = estimate.cell, truth.cell if truth else None
    return TrialOutcome(
        trial=trial,
        aod_index=cell[0] if cell else None,
        aoa_index=cell[1] if cell else None,
        true_aod_index=best[0] if best else None,
        true_aoa_index=best[1] if best else None,
        aligned=cell == best if truth else None,
        loss_db=truth.loss_db(cell) if truth and cell else None,
        confidence=None if estimate.confidence is None else float(estimate.confidence),
    )
