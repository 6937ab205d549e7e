"""`hil.to_pandas`: results as flat tables, with the names of the JSON lines."""

import importlib
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from hil.config.calibration import Calibration
from hil.errors import InputError
from hil.experiment.dotted_keys import flatten
from hil.experiment.result import RunResult
from hil.montecarlo.rate import Rates
from hil.recording.reader import Recording
from hil.report.notebook.kinds import showable
from hil.report.text.rates import csv_row
from hil.tables.results import Fits

Row = dict[str, Any]


def to_pandas(thing: Any) -> Any:
    """A DataFrame with a row for each rate, run and receiver, slot, sweep or array element."""
    try:
        pandas = importlib.import_module("pandas")
    except ImportError:
        raise InputError("Tables need pandas. Run: pip install 'hil[pandas]'") from None
    match shown := showable(thing):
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


def _outcomes(results: Sequence[RunResult]) -> Iterator[Row]:
    configs = [flatten({**it.config, "experiment": None, "sweep": None}) for it in results]
    keys = dict.fromkeys(key for config in configs for key in config if "." in key)
    varying = [key for key in keys if len({repr(config.get(key)) for config in configs}) > 1]
    for result, config in zip(results, configs, strict=True):
        line = result.to_json()
        outcomes, settings = line.pop("results"), line.pop("settings")
        line["warnings"] = " ".join(line["warnings"])
        # `slots` is then the number that was used, and not the number that was set.
        run = {**settings, **{key: config.get(key) for key in varying}, **flatten(line)}
        yield from ({"receiver": name, **outcome, **run} for name, outcome in outcomes.items())


def _elements(calibration: Calibration) -> Iterator[Row]:
    for role, array in calibration.arrays.items():
        for part in ("element", "chain"):
            gains, phases = (getattr(array, f"{part}_{key}") for key in ("gain_db", "phase_deg"))
            for index, (gain, phase) in enumerate(zip(gains, phases, strict=False)):
                place = {"role": role, "kit": array.kit, "part": part, "index": index}
                yield {**place, "gain_db": gain, "phase_deg": phase, "backend": calibration.backend}
