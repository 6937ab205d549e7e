"""qdOutput.json: an object for each link and pair of arrays, with lists [time step][path]."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from hil.errors import InputError
from hil.phy.types import Real
from hil.sim.qd.table import COLUMNS, path_table
from hil.sim.trace import Link

_GAP = re.compile(r"[\s,]*")
_REMEDY = "Give the qdOutput.json that the ray tracer wrote."
_FAULTS = (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError)


def parse_links(text: str, path: Path) -> dict[Link, list[Real]]:
    """Each link's time steps, between the first arrays of its nodes."""
    text = text.strip()
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1].strip()
    decoder, position = json.JSONDecoder(), 0
    found: dict[Link, dict[tuple[int, int], list[Real]]] = {}
    while position < len(text):
        try:
            record, end = decoder.raw_decode(text, position)
            # Some versions write PAA_TX, and others paaTx.
            fields = {key.strip().lower().replace("_", ""): value for key, value in record.items()}
            arrays = (int(fields.get("paatx", 0)), int(fields.get("paarx", 0)))
            found.setdefault((int(fields["tx"]), int(fields["rx"])), {})[arrays] = _steps(fields)
        except _FAULTS as error:
            line = text.count("\n", 0, position) + 1
            cause = f"the field {error} is missing" if isinstance(error, KeyError) else error
            raise InputError(
                f"{path}, line {line}, is not a Q-D link: {cause}. {_REMEDY}"
            ) from None
        gap = _GAP.match(text, end)
        position = gap.end() if gap else end
    if not found:
        raise InputError(f"{path} holds no link. {_REMEDY}")
    return {link: arrays[min(arrays)] for link, arrays in found.items()}


def _steps(fields: dict[str, Any]) -> list[Real]:
    return [
        path_table([np.array([] if each is None else each, float).ravel() for each in columns])
        for columns in zip(*(_by_time(fields[name]) for name in COLUMNS), strict=True)
    ]


def _by_time(value: Any) -> list[Any]:
    """MATLAB drops the brackets of a single time step or path."""
    nested = isinstance(value, list) and any(isinstance(item, list) for item in value)
    return value if nested else [value]
