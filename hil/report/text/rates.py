"""Monte Carlo rates as a text table and as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hil.montecarlo.point import probed_conventionally
from hil.montecarlo.rate import MODEL, Rate
from hil.report.formatting import fixed_settings, monte_carlo_rows, setting, trial_counts, varying
from hil.report.text.table import table


def rates_table(rates: Sequence[Rate]) -> str:
    rows = table(monte_carlo_rows(rates), left=len(varying(rates)) + 1)
    return "\n".join([*rates_title(rates), rows, *rates_notes(rates)])


def rates_title(rates: Sequence[Rate]) -> list[str]:
    return [f"Monte Carlo, {MODEL}", f"{trial_counts(rates)} trials a row; {fixed_settings(rates)}"]


def rates_notes(rates: Sequence[Rate]) -> list[str]:
    known = list(filter(probed_conventionally, dict.fromkeys(it.receiver for it in rates)))
    return [f"On conventional probing (gamma_B = 0): {', '.join(known)}."] if known else []


def csv_row(rate: Rate) -> dict[str, Any]:
    """The JSON line, with the interval in two columns."""
    row: dict[str, Any] = {}
    for key, value in rate.to_json().items():
        if key == "ci95":
            row["ci95_low"], row["ci95_high"] = value or (None, None)
        else:
            row[key] = setting(value) if isinstance(value, tuple) else value
    return row


def as_csv(rows: Iterable[Mapping[str, Any]]) -> bytes:
    listed, text = list(rows), io.StringIO()
    writer = csv.DictWriter(text, list(listed[0]))
    writer.writeheader()
    writer.writerows({key: _escaped(value) for key, value in row.items()} for row in listed)
    return text.getvalue().encode(errors="replace")


def _escaped(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a user's text as a formula."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value
