"""`hil.to_pandas`: results as flat tables, with the names of the JSON lines."""

import importlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from hil.config.calibration import Calibration
from hil.config.schema import PAIRS
from hil.errors import InputError
from hil.experiment.dotted_keys import flatten
from hil.experiment.result import RunResult
from hil.montecarlo.outcome import TrialOutcome
from hil.montecarlo.rate import Rates
from hil.montecarlo.trial_data import Trial
from hil.recording.reader import Recording
from hil.report.formatting import setting
from hil.report.notebook.kinds import showable
from hil.report.text.rates import cell_angles, csv_row, per_trial_columns, shared_columns
from hil.tables.results import Fits

Row = dict[str, Any]
_KEEP_OUTCOMES = "Use hil.simulate(..., per_trial=True).to_pandas(per_trial=True)."


def to_pandas(thing: Any, *, per_trial: bool = False) -> Any:
    """A DataFrame with a row for each rate, run and receiver, slot, sweep or array element.

    With `per_trial`, rates give a row for each of their trials.
    """
    try:
        pandas = importlib.import_module("pandas")
    except ImportError:
        raise InputError("Tables need pandas. Run: pip install 'hil[pandas]'") from None
    if isinstance(thing, Iterator) or type(thing) is list:
        thing = list(map(_no_trial, thing))
    shown = showable(thing)
    if per_trial:
        return _per_trial(pandas, shown)
    match shown:
        case Recording():
            records = enumerate(shown.records)
            rows = [{"slot": n, **asdict(it), "backend": shown.backend} for n, it in records]
        case Calibration():
            rows = list(_elements(shown))
        case Fits():
            rows = [each.to_json() for each in shown]
        case Rates():
            rows = list(map(csv_row, shown))
        case _:
            rows = list(_outcomes([shown] if isinstance(shown, RunResult) else shown))
    return pandas.DataFrame(rows)


def _no_trial(item: Any) -> Any:
    """Refuse the first one, before a thousand of them have filled the memory."""
    if isinstance(item, Trial):
        raise InputError(f"A trial holds arrays, and is no row. {_KEEP_OUTCOMES}")
    return item


def _per_trial(pandas: Any, rates: Any) -> Any:
    if not (isinstance(rates, Rates) and all(rate.outcomes for rate in rates)):
        raise InputError(f"per_trial: these results hold no trials. {_KEEP_OUTCOMES}")
    outcomes = pandas.DataFrame(
        [it for rate in rates for it in rate.outcomes], None, TrialOutcome._fields
    )
    # A column of None alone must still be one of numbers, as when it is read from the CSV file.
    gaps = outcomes.isna()
    numbers = [it for it in outcomes if (gaps[it].any() if it == "inseparable" else gaps[it].all())]
    outcomes = outcomes.astype(dict.fromkeys(numbers, float))
    shared = pandas.DataFrame(map(shared_columns, rates))
    shared = shared.loc[shared.index.repeat([len(rate.outcomes) for rate in rates])]
    angles = [angle for rate in rates for angle in map(cell_angles(rate), rate.outcomes)]
    outcomes = outcomes.join(pandas.DataFrame(angles, dtype=float))
    return outcomes.join(shared.reset_index(drop=True)).reindex(columns=per_trial_columns(rates))


def _outcomes(results: Sequence[RunResult]) -> Iterator[Row]:
    configs = [
        flatten({**it.config, **dict.fromkeys(("experiment", "sweep", "arguments"))})
        for it in results
    ]
    keys = dict.fromkeys(key for config in configs for key in config if "." in key)
    varying = [key for key in keys if len({repr(config.get(key)) for config in configs}) > 1]
    for result, config in zip(results, configs, strict=True):
        line = result.to_json()
        outcomes, settings = line.pop("results"), line.pop("settings")
        line["warnings"] = " ".join(line["warnings"])
        # `slots` is then the number that was used, and not the number that was set.
        run = {**settings, **{key: _cell(key, config.get(key)) for key in varying}, **flatten(line)}
        for name, outcome in outcomes.items():
            del outcome["paths"]  # A list fits in no cell.
            link = {
                f"{key}_{kind}": math.nan if value is None and key != "steering" else value
                for kind, figures in (outcome.pop("link", None) or {}).items()
                for key, value in figures.items()
            }
            row = {"receiver": name, **outcome, **link, **run}
            # Newer columns come last, since a program may take columns by their places.
            later = {key: row.pop(key) for key in list(row) if key.endswith("elevation_deg")}
            yield row | {key: math.nan if it is None else it for key, it in later.items()}


def _cell(key: str, value: Any) -> Any:
    """A pair as text, which pandas can group by."""
    is_pair = key.rpartition(".")[2] in PAIRS and isinstance(value, list | tuple)
    return setting(value) if is_pair else value


def _elements(calibration: Calibration) -> Iterator[Row]:
    for role, array in calibration.arrays.items():
        for part in ("element", "chain"):
            gains, phases = (getattr(array, f"{part}_{key}") for key in ("gain_db", "phase_deg"))
            for index, (gain, phase) in enumerate(zip(gains, phases, strict=False)):
                place = {"role": role, "kit": array.kit, "part": part, "index": index}
                yield {**place, "gain_db": gain, "phase_deg": phase, "backend": calibration.backend}
