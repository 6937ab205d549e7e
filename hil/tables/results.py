"""What `hil fit` concludes: a beam for each sweep, and with a truth how often that is good."""

from dataclasses import asdict, dataclass
from typing import Any

from hil.shown import ShownList

#: As for any capture that other tools made.
BACKEND = "imported"
METHODS = ("robust", "correlation", "nnls")


@dataclass(frozen=True, slots=True)
class Fit:
    """One sweep. `row` and `beam` count from 0."""

    row: int
    #: None if no probe was above the floor.
    beam: int | None
    #: The probability that `beam` is within 3 dB of the best candidate.
    confidence: float | None
    #: Against the truth's best candidate. None without a truth for the beam.
    loss_db: float | None

    def to_json(self) -> dict[str, Any]:
        return {**asdict(self), "backend": BACKEND}


@dataclass(frozen=True)
class Share:
    """One method with one number of probes. A sweep without a beam is a miss."""

    method: str
    #: The number of probes. Where each sweep uses all that it has, this is their mean.
    probes: float
    sweeps: int
    within_1db: float
    within_3db: float


class Fits(ShownList[Fit]):
    #: Of the whole table, if it has a truth. A slice has none.
    shares: tuple[Share, ...] = ()
