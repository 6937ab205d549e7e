"""Monte Carlo rates as a text table and as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hil.montecarlo.point import probed_conventionally
from hil.montecarlo.rate import MODEL, Rate
from hil.report.terminal import number, table


def varying(rates: Sequence[Rate]) -> list[str]:
    """The settings that take more than one value."""
    settings = [rate.setting for rate in rates]
    return [key for key in settings[0] if len({each[key] for each in settings}) > 1]


def text_of(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def rates_table(rates: Sequence[Rate]) -> str:
    keys, first = varying(rates), rates[0]
    rows = [[*keys, "receiver", "aligned", "95 % interval", "within 1 dB", "loss dB", "found"]]
    for rate in rates:
        rows.append(
            [
                *(text_of(rate.setting[key]) for key in keys),
                rate.receiver,
                number(rate.p_ba, ".3f"),
                "{:.3f} to {:.3f}".format(*rate.ci95) if rate.ci95 else "-",
                number(rate.p_within_1db, ".3f"),
                number(rate.mean_loss_db, ".2f"),
                number(rate.p_found, ".3f"),
            ]
        )
    lines = [
        f"Monte Carlo, {MODEL}",
        f"{first.trials:,} trials a row; {fixed_settings(rates)}",
        table(rows, len(keys) + 1),
    ]
    if known := list(filter(probed_conventionally, dict.fromkeys(it.receiver for it in rates))):
        lines.append(f"On conventional probing (gamma_B = 0): {', '.join(known)}.")
    return "\n".join(lines)


def fixed_settings(rates: Sequence[Rate]) -> str:
    """What all the rates have in common, leaving out what is off."""
    setting = rates[0].setting
    hidden = varying(rates)
    if setting["no_jammer"]:
        hidden += ["sjr_db", "sjr_reference", "gamma_j", "case", "jammer_symbols", "slot_aware"]
    hidden += [] if setting["link"] else ["time_step"]
    hidden += ["sjr_reference"] if setting["sjr_reference"] == "transmit" else []
    return ", ".join(
        key if setting[key] is True else f"{key} {text_of(setting[key])}"
        for key in dict.fromkeys(["bench", "channel", *setting])
        if key not in hidden and setting[key] is not None and setting[key] is not False
    )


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
