"""Monte Carlo rates as a text table and as CSV."""

import csv
import functools
import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from hil.config.station import station
from hil.experiment.beam_pair import rounded
from hil.montecarlo.outcome import RATES, TrialOutcome
from hil.montecarlo.point import probed_conventionally
from hil.montecarlo.rate import Rate, model_of
from hil.phy.arrays import Geometry
from hil.report import links
from hil.report.formatting import fixed_settings, monte_carlo_rows, setting, trial_counts, varying
from hil.report.text.table import table, titled

_ROWS_AT_ONCE = 10_000
#: The last columns of `--per-trial`, if any array is planar.
_ANGLES = ("aod_deg", "aoa_deg", "aod_elevation_deg", "aoa_elevation_deg")


def rates_table(rates: Sequence[Rate]) -> str:
    rows = table(monte_carlo_rows(rates), left=len(varying(rates)) + 1)
    tables = [rows, *titled(links.of_monte_carlo(rates))]
    return "\n".join([*rates_title(rates), *tables, *rates_notes(rates)])


def rates_title(rates: Sequence[Rate]) -> list[str]:
    counts = f"{trial_counts(rates)} trials a row; {fixed_settings(rates)}"
    return [f"Monte Carlo, {model_of(rates)}", counts]


def rates_notes(rates: Sequence[Rate]) -> list[str]:
    known = list(filter(probed_conventionally, dict.fromkeys(it.receiver for it in rates)))
    return [f"On conventional probing (gamma_B = 0): {', '.join(known)}."] if known else []


def csv_row(rate: Rate) -> dict[str, Any]:
    """The JSON line, with an interval in two columns."""
    row: dict[str, Any] = {}
    for key, value in rate.to_json().items():
        if key.endswith("ci95"):
            row[f"{key}_low"], row[f"{key}_high"] = value or (None, None)
        else:
            row[key] = _cell(value)
    return row


def shared_columns(rate: Rate) -> dict[str, Any]:
    """What the rows of a rate's trials have beside their outcomes."""
    shared = {
        key: _cell(it) for key, it in rate.conditions.items() if key not in TrialOutcome._fields
    }
    return {"receiver": rate.receiver, **shared}


def per_trial_columns(rates: Sequence[Rate]) -> list[str]:
    shared = (key for rate in rates for key in shared_columns(rate))
    linked = any(rate.bench.experiment.data_slots for rate in rates)
    own = (key for key in TrialOutcome._fields if linked or key not in (*RATES, "inseparable"))
    planar = any(array.planar for rate in rates for array in _arrays(rate))
    return list(dict.fromkeys(["trial", "receiver", *own, *shared, *_ANGLES * planar]))


def cell_angles(rate: Rate) -> Callable[[TrialOutcome], dict[str, float | None]]:
    """What gives the angles of a trial's chosen cell."""
    bs, ue = _arrays(rate)

    @functools.cache
    def angles(aod: int | None, aoa: int | None) -> dict[str, float | None]:
        if aod is None or aoa is None:
            return dict.fromkeys(_ANGLES)
        out, into = bs.centre(aod), ue.centre(aoa)
        values = [bs.angle_deg(out), ue.angle_deg(into)]
        values += [bs.elevation_deg(out), ue.elevation_deg(into)]
        return {key: rounded(value, 2) for key, value in zip(_ANGLES, values, strict=True)}

    return lambda outcome: angles(outcome.aod_index, outcome.aoa_index)


def _arrays(rate: Rate) -> tuple[Geometry, Geometry]:
    return Geometry.of(station(rate.bench, "bs")), Geometry.of(station(rate.bench, "ue"))


def per_trial_csv(rates: Sequence[Rate]) -> Iterator[bytes]:
    """In pieces, since the whole may be larger than the memory that is free."""
    columns = per_trial_columns(rates)
    yield _lines([map(_escaped, columns)])
    for rate in rates:
        shared = {key: _escaped(value) for key, value in shared_columns(rate).items()}
        angles = cell_angles(rate)
        for at in range(0, len(rate.outcomes), _ROWS_AT_ONCE):
            outcomes = rate.outcomes[at : at + _ROWS_AT_ONCE]
            yield _lines(map((shared | it._asdict() | angles(it)).get, columns) for it in outcomes)


def as_csv(rows: Iterable[Mapping[str, Any]]) -> bytes:
    listed = list(rows)
    columns = list(dict.fromkeys(key for row in listed for key in row))
    lines = [columns, *(map(row.get, columns) for row in listed)]
    return _lines(map(_escaped, line) for line in lines)


def _lines(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode(errors="replace")


def _cell(value: Any) -> Any:
    return setting(value) if isinstance(value, tuple) else value


def _escaped(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a user's text as a formula."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value
