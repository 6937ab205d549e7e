"""Counts over trials. They are whole numbers, so the order in which they add up cannot matter."""

import math
from typing import NamedTuple

from hil.recording.truth import Truth

#: Losses are added up in millionths of a decibel.
LOSS_STEP_DB = 1e-6


class Tally(NamedTuple):
    trials: int = 0
    #: Bit t is set if trial t was aligned. A paired comparison needs more than the count.
    hits: int = 0
    within_1db: int = 0
    found: int = 0
    loss_steps: int = 0

    @property
    def aligned(self) -> int:
        return self.hits.bit_count()

    @property
    def p_ba(self) -> float:
        return self.aligned / self.trials

    def plus(self, other: "Tally", first: int) -> "Tally":
        """With the trials of `other`, which begin at trial `first`."""
        return Tally(
            self.trials + other.trials,
            self.hits | other.hits << first,
            self.within_1db + other.within_1db,
            self.found + other.found,
            self.loss_steps + other.loss_steps,
        )


def score(cell: tuple[int, int] | None, truth: Truth) -> Tally:
    """The tally of one trial."""
    if cell is None:
        return Tally(trials=1)
    loss = truth.loss_db(cell)
    return Tally(1, int(cell == truth.cell), int(loss <= 1), 1, round(loss / LOSS_STEP_DB))


def difference(a: Tally, b: Tally) -> tuple[float, float]:
    """P_BA of `a` less that of `b` on the same trials, and the half-width of its 95 % interval.

    Half a trial is added to each outcome (Agresti and Min), or few trials would give a zero width.
    """
    wins, losses = (a.hits & ~b.hits).bit_count(), (b.hits & ~a.hits).bit_count()
    count = a.trials + 2
    half = 1.96 * math.sqrt(wins + losses + 1 - (wins - losses) ** 2 / count) / count
    return (wins - losses) / a.trials, half
