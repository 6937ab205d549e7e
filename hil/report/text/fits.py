"""The outcome of `hil fit` as text."""

from collections.abc import Sequence

from hil.report.formatting import Rows, number
from hil.tables.results import BACKEND, METHODS, Fit, Share

TITLE = f"Backend {BACKEND}. The confidence is the probability of losing at most 3 dB."
HEADINGS = ["row", "beam", "confidence", "loss dB"]
SHARES_TITLE = "The share of sweeps within 1 dB / 3 dB of the best beam:"


def fit_cells(fit: Fit) -> list[str]:
    beam = "none" if fit.beam is None else str(fit.beam)
    return [str(fit.row), beam, number(fit.confidence, ".2f"), number(fit.loss_db, ".1f")]


def fit_line(cells: Sequence[str], scored: bool) -> str:
    """The widths are fixed, since lines are printed as they come."""
    widths = (7, 6, 12, 9) if scored else (7, 6, 12)
    return "".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=False))


def share_rows(shares: Sequence[Share]) -> Rows:
    rows = [["probes", "sweeps", *METHODS]]
    for first in range(0, len(shares), len(METHODS)):
        same = shares[first : first + len(METHODS)]
        cells = [f"{each.within_1db:.3f} / {each.within_3db:.3f}" for each in same]
        rows.append([f"{round(same[0].probes, 1):g}", str(same[0].sweeps), *cells])
    return rows
