"""Every point of the reproduction. What a study does not vary is the bench `paper`'s default."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from hil.config.bench import Bench
from hil.config.load import load_bench
from hil.montecarlo.point import Point, needs_key, point
from hil.reproduction.published import GAMMA_B, GAMMA_J, TABLE_II, TABLE_III

CASES = (1, 2, 3)
S0 = tuple(range(2, 27, 2))
SLOTS = (20, 40, 60, 80, 100, 140, 180)
SJR_DB = tuple(range(-20, 21, 5))
CURVES = ("no-jammer", "paper", "unaware", "exhaustive")

#: Jammers that the paper does not study, both with the base station's beams (Case 3).
HARDER: dict[str, dict[str, Any]] = {
    "Gaussian jammer": {"jammer_symbols": "gaussian"},
    "Slot-aware jammer": {"slot_aware": True},
}
HARDER_SJR_DB = (-30, -20, -10, -5, 0)
HARDER_SLOTS = (10, 20, 30, 50, 100)

#: Other interpretations of Table III's settings, each tried at these low values of gamma_B.
LOW_GAMMA_B = (0.1, 0.2, 0.5)
READINGS = ("SNR 60 dB", "SJR +5 dB", "Random share sqrt(gamma_B)")


@dataclass(frozen=True)
class Entry:
    """One number of a table or figure."""

    study: str
    receiver: str
    bench: Bench
    #: The setting that the study varies, and its value as the table or figure shows it.
    axis: str
    x: float
    published: float | None = None
    keyed: bool = False

    @property
    def point(self) -> Point:
        return point(self.bench, self.receiver, self.keyed)


def entries(seed: int) -> list[Entry]:
    paper = load_bench("paper", seed=seed)
    listed = [each for case in CASES for each in _of_case(load_bench(paper, case=case))]
    for name, jammer in HARDER.items():
        bench, names = load_bench(paper, case=3, **jammer), ("paper", "robust", "keyed")
        listed += _curves(f"{name} against SJR", bench, "sjr_db", HARDER_SJR_DB, names)
        listed += _curves(f"{name} against slots", bench, "slots", HARDER_SLOTS, names)
    return listed


def _of_case(bench: Bench) -> Iterator[Entry]:
    case = bench.experiment.case
    for study, axis, values, printed in (
        ("Table II", "gamma_j", GAMMA_J, TABLE_II),
        ("Table III", "gamma_b", GAMMA_B, TABLE_III),
    ):
        for x, published in zip(values, printed[case], strict=True):
            yield Entry(study, "paper", load_bench(bench, **{axis: x}), axis, x, published)
    for x in LOW_GAMMA_B:
        readings = (
            load_bench(bench, gamma_b=x, snr_db=60),
            load_bench(bench, gamma_b=x, sjr_db=5),
            load_bench(bench, gamma_b=math.sqrt(x)),
        )
        for study, read in zip(READINGS, readings, strict=True):
            yield Entry(study, "paper", read, "gamma_b", x, TABLE_III[case][GAMMA_B.index(x)])
    yield from _curves("Figure 4", bench, "s0", S0, CURVES[:2])
    yield from _curves(f"Figure {4 + case}", bench, "slots", SLOTS, CURVES)
    yield from _curves(f"Figure {7 + case}", bench, "sjr_db", SJR_DB, CURVES)


def _curves(
    study: str, bench: Bench, axis: str, values: Sequence[float], receivers: Sequence[str]
) -> Iterator[Entry]:
    for x in values:
        setting = load_bench(bench, **{axis: x})
        for name in receivers:
            yield Entry(study, name, setting, axis, x, keyed=any(map(needs_key, receivers)))
