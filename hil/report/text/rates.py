"""Monte Carlo rates as a text table and as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hil.montecarlo.point import probed_conventionally
from hil.montecarlo.rate import MODEL, Rate
from hil.report.formatting import fixed_settings, monte_carlo_rows, varying
from hil.report.text.table import table


def rates_table(rates: Sequence[Rate]) -> str:
    lines = [
        f"Monte Carlo, {MODEL}",
        f"{rates[0].trials:,} trials a row; {fixed_settings(rates)}",
        table(monte_carlo_rows(rates), left=len(varying(rates)) + 1),
    ]
    if known := list(filter(probed_conventionally, dict.fromkeys(it.receiver for it in rates))):
        lines.append(f"On conventional probing (gamma_B = 0): {', '.join(known)}.")
    return "\n".join(lines)


def csv_row(rate: Rate) -> dict[str, Any]:
    """The JSON line, with the interval in two columns."""
    row: dict[str, Any] = {}
    for key, value in rate.to_json().items():
        if key == "ci95":
            row["ci95_low"], row["ci95_high"] = value or (None, None)
        else:
            row[key] = value
    return row


def as_csv(rows: Iterable[Mapping[str, Any]]) -> bytes:
    listed, text = list(rows), io.StringIO()
    writer = csv.DictWriter(text, list(listed[0]))
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in listed)
    return text.getvalue().encode(errors="replace")


def _inert(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a user's text as a formula."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value
