"""Ray traces in the format of NIST's Q-D realization software (qdOutput.json)."""

import json
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hil.config.text import plain, read_text
from hil.errors import InputError
from hil.phy import exact
from hil.phy.types import Real
from hil.sim.paths import Paths, direction

MAX_FILE_BYTES = 2**28
MAX_PATHS = 4096
#: Paths this far below the strongest change no sample.
FLOOR_DB = -100.0

Link = tuple[int, int]
_COLUMNS = ("delay", "gain", "phase", "aodel", "aodaz", "aoael", "aoaaz")
_GAP = re.compile(r"[\s,]*")


@dataclass(frozen=True, eq=False)
class Trace:
    """The links of one file. Of a node with several arrays, the first is used."""

    path: Path
    #: For each link and time step, [column, path].
    links: dict[Link, list[Real]]

    def usable(self, time_step: int = 0) -> list[Link]:
        """The links that have a path at this time step."""
        return [k for k, v in self.links.items() if time_step < len(v) and v[time_step].size]

    def paths(self, text: str | None, flag: str, time_step: int, sample_rate: float) -> Paths:
        """The link `TX:RX`, scaled so that its strongest path has unit power."""
        delay, gain, phase, *angles = self.links[self._choose(text, flag, time_step)][time_step]
        kept = gain - gain.max() > FLOOR_DB
        zod, aod, zoa, aoa = (angle[kept] for angle in angles)
        return Paths(
            gain=exact.cis(phase[kept] / (2 * np.pi)) * exact.amplitude(gain[kept] - gain.max()),
            delay=(delay[kept] - delay[kept].min()) * sample_rate,
            departure=direction(zod, aod),
            arrival=direction(zoa, aoa),
        )

    def _choose(self, text: str | None, flag: str, time_step: int) -> Link:
        steps = max(len(each) for each in self.links.values())
        if time_step >= steps:
            raise InputError(f"--time-step: {self.path} has the steps 0 to {steps - 1}.")
        match = re.fullmatch(r"\s*(\d{1,9})\s*:\s*(\d{1,9})\s*", plain(text or ""))
        link = (int(match[1]), int(match[2])) if match else None
        usable = self.usable(time_step)
        if link in usable:
            return link
        if text is None:
            cause = f"{self.path} needs {flag} TX:RX"
            cause += " (or --no-jammer)" if flag == "--jammer-link" else ""
        elif link is None:
            cause = f"{flag}: {text!r} is not of the form TX:RX"
        elif link in self.links:
            cause = f"{flag}: link {text} of {self.path} is empty at time step {time_step}"
        else:
            cause = f"{flag}: {self.path} has no link {text}"
        usable.sort(key=lambda each: (link is None or each[1] != link[1], each))
        listed = ", ".join(f"{tx}:{rx}" for tx, rx in usable[:24]) or "none"
        more = f" and {len(usable) - 24} more" if len(usable) > 24 else ""
        raise InputError(f"{cause}. Usable links: {listed}{more}.")


def read_trace(path: Path) -> Trace:
    """Read a qdOutput.json, or the one in a scenario's folder."""
    if path.is_dir():
        places = [path / "qdOutput.json", path / "Output/Ns3/QdFiles/qdOutput.json"]
        path = next((place for place in places if place.exists()), places[0])
    return _read(path.absolute(), path.stat().st_mtime_ns if path.exists() else 0)


@lru_cache(maxsize=2)
def _read(path: Path, _modified: int) -> Trace:
    text = read_text(path, "Channel file", MAX_FILE_BYTES).strip()
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1].strip()
    decoder, position = json.JSONDecoder(), 0
    found: dict[Link, dict[tuple[int, int], list[Real]]] = {}
    while position < len(text):
        try:
            record, end = decoder.raw_decode(text, position)
            fields = {key.strip().lower(): value for key, value in record.items()}
            arrays = (int(fields.get("paa_tx", 0)), int(fields.get("paa_rx", 0)))
            found.setdefault((int(fields["tx"]), int(fields["rx"])), {})[arrays] = _steps(fields)
        except (
            ValueError,
            KeyError,
            TypeError,
            AttributeError,
            OverflowError,
            RecursionError,
        ) as error:
            line = text.count("\n", 0, position) + 1
            cause = f"the field {error} is missing" if isinstance(error, KeyError) else error
            raise InputError(
                f"{path}, line {line}, is not a Q-D link: {cause}. "
                "Give the qdOutput.json that the ray tracer wrote."
            ) from None
        gap = _GAP.match(text, end)
        position = gap.end() if gap else end
    if not found:
        raise InputError(f"{path} holds no link. Give the qdOutput.json that the ray tracer wrote.")
    return Trace(path, {link: arrays[min(arrays)] for link, arrays in found.items()})


def _steps(fields: dict[str, Any]) -> list[Real]:
    steps = []
    for columns in zip(*(_by_time(fields[name]) for name in _COLUMNS), strict=True):
        rows = [np.array([] if each is None else each, float).ravel() for each in columns]
        if len({len(row) for row in rows}) > 1:
            raise ValueError("its lists differ in length")
        table = np.array(rows)
        # A blocked path has the gain -inf, and NaN or null pads a step with fewer paths.
        table = table[:, (table[1] != -np.inf) & ~np.isnan(table).all(axis=0)]
        if not (np.abs(table) < 1e6).all():
            raise ValueError("a value is not a finite number below a million")
        if table.shape[1] > MAX_PATHS:
            raise ValueError(f"it has more than the limit of {MAX_PATHS} paths")
        steps.append(table)
    return steps


def _by_time(value: Any) -> list[Any]:
    """MATLAB drops the brackets of a single time step or path."""
    nested = isinstance(value, list) and any(isinstance(item, list) for item in value)
    return value if nested else [value]
