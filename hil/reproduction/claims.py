"""What the paper says in words, each put as a test that the measured data decide."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hil.experiment.statistics import wilson
from hil.montecarlo.tally import Tally, difference
from hil.reproduction.results import Result, select
from hil.reproduction.studies import CASES

#: The paper calls a change of 0.026 in its Table II slight, so a significant one must exceed that.
MARGIN = 0.05
#: "Very poor" is read as wrong more often than right.
POOR = 0.5


@dataclass(frozen=True)
class Check:
    """One measured value with its 95 % interval, which a claim puts above or below a bound."""

    value: float
    low: float
    high: float
    bound: float
    above: bool

    @property
    def confirmed(self) -> bool:
        return self.low > self.bound if self.above else self.high < self.bound

    @property
    def refuted(self) -> bool:
        return self.high < self.bound if self.above else self.low > self.bound


@dataclass(frozen=True)
class PaperClaim:
    words: str
    test: str
    #: The checks of each case that the claim is about.
    checks: Mapping[int, Sequence[Check]]


def verdict(checks: Sequence[Check]) -> str:
    if all(check.confirmed for check in checks):
        return "holds"
    if not any(check.refuted for check in checks):
        return "undecided"
    return "holds in part" if any(check.confirmed for check in checks) else "does not hold"


def claims(results: Sequence[Result]) -> list[PaperClaim]:
    checks = {case: _checks(results, case) for case in CASES}
    return [
        PaperClaim(words, test, {case: it[name] for case, it in checks.items() if it[name]})
        for name, (words, test) in _WORDS.items()
    ]


_SMALL, _LARGE = f"under {MARGIN}", f"over {MARGIN}"
_WORDS = {
    "gamma_j": ("gamma_J has only a slight influence.", f"Loss from gamma_J 0 to 1 {_SMALL}."),
    "gamma_b": (
        "gamma_B slightly below 1 costs next to nothing.",
        f"Loss at 0.8 and 0.9 {_SMALL}.",
    ),
    "short": ("S0 < 10 loses significantly.", f"Loss against S0 = 14 {_LARGE} at 2, 4, 6, 8."),
    "long": ("S0 > 18 loses significantly.", f"Loss against S0 = 14 {_LARGE} at 20, 22, 24, 26."),
    "poor": (
        "The unaware receiver is very poor at an SJR of 0 dB or less.",
        f"Its probability under {POOR} from -20 to 0 dB.",
    ),
    "fails": (
        "The unaware receiver fails below 5 dB.",
        f"Its loss against no jammer {_LARGE} from -20 to 0 dB.",
    ),
    "succeeds": (
        "The unaware receiver succeeds above 5 dB.",
        f"Its loss against no jammer {_SMALL} from 10 to 20 dB.",
    ),
    "vulnerable": (
        "In Case 3 the unaware receiver is vulnerable even at 5 dB.",
        f"Its loss against no jammer {_LARGE} at 5 dB.",
    ),
    "wide": (
        "The omnidirectional jammer harms the unaware receiver least.",
        f"Its loss against Case 2 {_LARGE} at -5 dB.",
    ),
    "slots": (
        "The paper's receiver is very close to no jammer in Figures 5 to 7.",
        f"Its loss {_SMALL} from 20 to 180 slots, at -5 dB.",
    ),
    "sjr": (
        "The paper's receiver is very close to no jammer in Figures 8 to 10.",
        f"Its loss {_SMALL} from -20 to 20 dB.",
    ),
    "codebook": (
        "The jammer's codebook does not matter to the paper's receiver.",
        f"Its loss against the best other case {_SMALL} at -5 dB.",
    ),
}


def _checks(results: Sequence[Result], case: int) -> dict[str, list[Check]]:
    def curve(study: str, receiver: str = "paper", case: int = case) -> dict[float, Tally]:
        return {it.entry.x: it.tally for it in select(results, study, case, receiver)}

    def by_sjr(receiver: str, case: int = case) -> dict[float, Tally]:
        return curve(f"Figure {7 + case}", receiver, case)

    gamma_j, gamma_b, s0 = curve("Table II"), curve("Table III"), curve("Figure 4")
    slots, free_slots = (curve(f"Figure {4 + case}", name) for name in ("paper", "no-jammer"))
    paper, unaware, free = by_sjr("paper"), by_sjr("unaware"), by_sjr("no-jammer")
    rival = max((by_sjr("paper", it)[-5] for it in CASES if it != case), key=lambda it: it.p_ba)
    jammed = [x for x in unaware if x <= 0]
    return {
        "gamma_j": [_loss(gamma_j[0], gamma_j[1], False)],
        "gamma_b": [_loss(gamma_b[1], gamma_b[x], False) for x in (0.8, 0.9)],
        "short": [_loss(s0[14], s0[x], True) for x in s0 if x < 10],
        "long": [_loss(s0[14], s0[x], True) for x in s0 if x > 18],
        "poor": [_poor(unaware[x]) for x in jammed],
        "fails": [_loss(free[x], unaware[x], True) for x in jammed],
        "succeeds": [_loss(free[x], unaware[x], False) for x in unaware if x > 5],
        "vulnerable": [_loss(free[5], unaware[5], True)] if case == 3 else [],
        "wide": [_loss(by_sjr("unaware", 2)[-5], unaware[-5], True)] if case != 2 else [],
        "slots": [_loss(free_slots[x], slots[x], False) for x in slots],
        "sjr": [_loss(free[x], paper[x], False) for x in paper],
        "codebook": [_loss(rival, paper[-5], False)],
    }


def _loss(reference: Tally, other: Tally, large: bool) -> Check:
    loss, half = difference(reference, other)
    return Check(loss, loss - half, loss + half, MARGIN, large)


def _poor(tally: Tally) -> Check:
    return Check(tally.p_ba, *wilson(tally.aligned, tally.trials), POOR, above=False)
