"""The reproduction's numbers as rows and sentences, the same for the page and the terminal."""

from collections.abc import Sequence
from typing import Any

from hil.report.formatting import Rows
from hil.report.text.rates import as_csv, csv_row
from hil.report.text.table import table
from hil.reproduction.claims import Check, claims, verdict
from hil.reproduction.published import TOLERANCE
from hil.reproduction.results import Result, select
from hil.reproduction.studies import CASES, LOW_GAMMA_B, READINGS

FULL_TRIALS = 1000


def labels(result: Result) -> dict[str, Any]:
    """The table or figure of the paper that a result belongs to, and its point there."""
    entry = result.entry
    return {"study": entry.study, "axis": entry.axis, "x": entry.x, "published": entry.published}


def results_csv(results: Sequence[Result]) -> bytes:
    return as_csv({**labels(it), **csv_row(it.rate)} for it in results)


def caveat(results: Sequence[Result]) -> str | None:
    trials = results[0].tally.trials
    if trials >= FULL_TRIALS:
        return None
    return (
        f"Only {trials} trials a point, against the paper's {FULL_TRIALS}: a value can be off by "
        f"{0.98 / trials**0.5:.2f} by chance. Do not quote these numbers."
    )


def beside_published(results: Sequence[Result], study: str) -> Rows:
    first = select(results, study, CASES[0])
    rows = [[first[0].entry.axis, *(f"{it.entry.x:g}" for it in first)]]
    for case in CASES:
        row = select(results, study, case)
        rows += [
            [f"Case {case}, published", *(f"{it.entry.published:.3f}" for it in row)],
            ["ours", *(f"{it.tally.p_ba:.3f}" for it in row)],
            ["difference", *(f"{it.gap:+.3f}{'' if it.agrees else '*'}" for it in row)],
        ]
    return rows


def agreement(results: Sequence[Result], study: str) -> str:
    cells = select(results, study)
    worst = max(cells, key=lambda it: abs(it.gap))
    return (
        f"{study}: {sum(it.agrees for it in cells)} of {len(cells)} values agree within "
        f"{TOLERANCE}. The largest difference is {worst.gap:+.3f}, in Case "
        f"{worst.entry.bench.experiment.case} at {worst.entry.axis} = {worst.entry.x:g}."
    )


def readings(results: Sequence[Result]) -> Rows:
    """Table III at low gamma_B, under each interpretation. A cell holds the three cases."""

    def low_end(study: str) -> list[list[Result]]:
        return [[it for it in select(results, study) if it.entry.x == x] for x in LOW_GAMMA_B]

    printed = ["/".join(f"{it.entry.published:.3f}" for it in at) for at in low_end("Table III")]
    rows = [
        ["Reading", *(f"gamma_b = {x:g}" for x in LOW_GAMMA_B), "Agree", "Largest difference"],
        ["Published", *printed, "", ""],
    ]
    for study in ("Table III", *READINGS):
        cells = [it for at in low_end(study) for it in at]
        rows.append(
            [
                study if study in READINGS else "As the paper states it",
                *("/".join(f"{it.tally.p_ba:.3f}" for it in at) for at in low_end(study)),
                f"{sum(it.agrees for it in cells)} of {len(cells)}",
                f"{max((it.gap for it in cells), key=abs):+.3f}",
            ]
        )
    return rows


def claim_rows(results: Sequence[Result]) -> Rows:
    rows = [["The paper says", "Test", *(f"Case {case}" for case in CASES)]]
    for claim in claims(results):
        rows.append([claim.words, claim.test, *(_finding(claim.checks.get(c)) for c in CASES)])
    return rows


def curve_rows(results: Sequence[Result], study: str, case: int | None = None) -> Rows:
    chosen = select(results, study, case)
    rows = [[chosen[0].entry.axis, *dict.fromkeys(f"{it.entry.x:g}" for it in chosen)]]
    for receiver in dict.fromkeys(it.entry.receiver for it in chosen):
        curve = select(chosen, study, case, receiver)
        rows.append([receiver, *(f"{it.tally.p_ba:.3f}" for it in curve)])
    return rows


def summary(results: Sequence[Result]) -> str:
    """The two tables and the verdicts, as text."""
    blocks = [
        f"{agreement(results, study)}\n{table(beside_published(results, study))}"
        for study in ("Table II", "Table III")
    ]
    verdicts = [[row[0], *(it.partition(":")[0] for it in row[2:])] for row in claim_rows(results)]
    return "\n\n".join([*blocks, table(verdicts, len(verdicts[0]))])


def _finding(checks: Sequence[Check] | None) -> str:
    if not checks:
        return "-"
    values = [f"{check.value:z.2f}" for check in checks]
    return f"{verdict(checks)}: {', '.join(values)}"
