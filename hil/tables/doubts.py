"""Warnings about a table of powers as a whole, from what its sweeps have shown."""

import math
from collections import Counter

import numpy as np

from hil.phy.types import Real
from hil.tables.evidence import Evidence
from hil.tables.inputs import MeasuredSweeps
from hil.tables.results import Fit

#: Sweeps whose readings differ by less than this many decibels were probably not saved in dB.
_LEAST_SPAN_DB = 1.0
_CONFIDENT = 0.9
#: Fewer confident wrong answers than this may be chance.
_LEAST_MISLED = 4


class Doubts:
    """Counts only, so that memory does not grow with the sweeps."""

    def __init__(self, capture: MeasuredSweeps) -> None:
        self._capture, self._span_db = capture, 0.0
        self._count: Counter[str] = Counter()
        self._first_row: dict[str, int] = {}

    def add(self, fit: Fit, heard: Real, evidence: Evidence | None) -> None:
        """`heard` are the levels above the floor. A sweep of few probes has no `evidence`."""
        kinds = []
        if heard.size:
            self._span_db = max(self._span_db, float(np.ptp(heard)) if heard.size > 1 else math.inf)
        else:
            kinds.append("unread")
        if evidence and evidence.probability < 0.5:
            kinds.append("flat" if evidence.flat else "unexplained")
        elif evidence:
            kinds.append("explained")
        if fit.loss_db is not None and (fit.confidence or 0) >= _CONFIDENT:
            kinds.append("misled" if fit.loss_db > 3 else "confirmed")
        self._count.update(kinds)
        self._first_row = dict.fromkeys(kinds, fit.row) | self._first_row

    def warnings(self) -> list[str]:
        capture, count, found = self._capture, self._count, []

        def some(kind: str) -> str:
            return f"{capture.powers.name}: {count[kind]:,} of {capture.sweeps:,} sweeps"

        if count["unread"]:
            found.append(f"{some('unread')} have no reading above the floor, and so no beam.")
        if count["unread"] < capture.sweeps and self._span_db < _LEAST_SPAN_DB:
            found.append(
                f"{capture.powers.name}: no sweep's readings differ by even {_LEAST_SPAN_DB:g} dB. "
                "If they are linear powers, convert them to dB."
            )
        if count["flat"]:
            found.append(
                f"{some('flat')} show no source, first in row {self._first_row['flat']}: every "
                "probe reads about the same. The link was blocked or too weak, so their "
                "confidence is low."
            )
        # A room with strong reflections leaves some sweeps of a correct table unexplained too.
        if count["unexplained"] > count["explained"] and count["unexplained"] > count["flat"] / 2:
            found.append(
                f"{some('unexplained')} are not explained by the weights, so their confidence is "
                "low. Check that column n was read with row n of the weights, that both tables of "
                "beams have the antennas in one order, and that the powers are in dB. If so, the "
                "link was blocked, or it has too many paths for so few probes."
            )
        if capture.truth and count["misled"] >= max(count["confirmed"], _LEAST_MISLED):
            found.append(
                f"{capture.truth.name}: {count['misled']:,} of "
                f"{count['misled'] + count['confirmed']:,} answers with a confidence of "
                f"{_CONFIDENT} or more lose over 3 dB. Check the order of its rows and columns. Or "
                "the answers are mirrored: the weights have the other sign of phase, or their "
                "antennas reversed."
            )
        return found
