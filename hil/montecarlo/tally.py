"""Counts over trials. They are whole numbers, so the order in which they add up cannot matter."""

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

from hil.montecarlo.outcome import RATES, TrialOutcome

#: Losses are added up in millionths of a decibel.
LOSS_STEP_DB = 1e-6
#: And rates in thousandths of a bit/s/Hz, to which each is rounded.
RATE_STEP = 1e-3


class Tally(NamedTuple):
    trials: int = 0
    #: Bit t is set if trial t was aligned. A paired comparison needs more than the count.
    hits: int = 0
    within_1db: int = 0
    found: int = 0
    loss_steps: int = 0
    #: With data slots, the sum of each of `RATES` and that of its square, in steps.
    rate_steps: tuple[int, ...] = (0,) * len(RATES)
    rate_squares: tuple[int, ...] = (0,) * len(RATES)
    inseparable: int = 0
    #: The outcomes of each task, if they are kept, in the order in which the tasks finished.
    batches: tuple[tuple[TrialOutcome, ...], ...] = ()

    @property
    def aligned(self) -> int:
        return self.hits.bit_count()

    @property
    def p_ba(self) -> float:
        return self.aligned / self.trials

    @property
    def outcomes(self) -> tuple[TrialOutcome, ...]:
        """In the order of the trials."""
        return tuple(
            sorted((it for batch in self.batches for it in batch), key=lambda it: it.trial)
        )

    def plus(self, other: "Tally", first: int) -> "Tally":
        """With the trials of `other`, which begin at trial `first`."""
        return Tally(
            self.trials + other.trials,
            self.hits | other.hits << first,
            self.within_1db + other.within_1db,
            self.found + other.found,
            self.loss_steps + other.loss_steps,
            tuple(map(operator.add, self.rate_steps, other.rate_steps)),
            tuple(map(operator.add, self.rate_squares, other.rate_squares)),
            self.inseparable + other.inseparable,
            self.batches + other.batches,
        )


def tally(outcomes: Sequence[TrialOutcome], keep: bool = False) -> Tally:
    """Of consecutive trials."""
    losses = [each.loss_db for each in outcomes if each.loss_db is not None]
    rates = [[round((getattr(it, key) or 0) / RATE_STEP) for it in outcomes] for key in RATES]
    return Tally(
        trials=len(outcomes),
        hits=sum(1 << at for at, each in enumerate(outcomes) if each.aligned),
        within_1db=sum(loss <= 1 for loss in losses),
        found=sum(each.aod_index is not None for each in outcomes),
        loss_steps=sum(round(loss / LOSS_STEP_DB) for loss in losses),
        rate_steps=tuple(map(sum, rates)),
        rate_squares=tuple(sum(it * it for it in each) for each in rates),
        inseparable=sum(bool(each.inseparable) for each in outcomes),
        batches=(tuple(outcomes),) if keep else (),
    )


def difference(a: Tally, b: Tally) -> tuple[float, float]:
    """P_BA of `a` less that of `b` on the same trials, and the half-width of its 95 % interval.

    Half a trial is added to each outcome (Agresti and Min), or few trials would give a zero width.
    """
    wins, losses = (a.hits & ~b.hits).bit_count(), (b.hits & ~a.hits).bit_count()
    count = a.trials + 2
    half = 1.96 * math.sqrt(wins + losses + 1 - (wins - losses) ** 2 / count) / count
    return (wins - losses) / a.trials, half
