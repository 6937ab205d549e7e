"""Find, read, override and write benches."""

import itertools
import math
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from hil.config.bench import Bench, Channel, Experiment, Impairments
from hil.config.checks import check_bench
from hil.config.kits import FIRMWARE_CONFIGS, kit_name, kits
from hil.config.probing import SCHEMES, is_codebook
from hil.config.roles import ROLES
from hil.config.schema import convert, normalise
from hil.config.text import MAX_VALUES, UNREADABLE, plain, read_text, suggest
from hil.errors import InputError

MAX_BENCH_BYTES = 2**20
CHANNEL_MODELS = ("paper", "los", *(f"cdl-{letter}" for letter in "abcde"))

_SHORT_NAMES = {
    **{name: f"experiment.{name}" for name in Experiment.__struct_fields__},
    **{name: f"channel.{name}" for name in Channel.__struct_fields__},
    **{name: f"impairments.{name}" for name in Impairments.__struct_fields__},
    "channel": "channel.model",
}
_CURLY_QUOTES = {0x201C: '"', 0x201D: '"', 0x2018: "'", 0x2019: "'"}
_BARE_QUANTITY = re.compile(
    r"(?<![\w\"'.])([-+]?[\d.]+ *(?:[kmg]?hz|[kmg]?s/s|db|mm|ns|us|v))\b", re.I
)


def builtin_benches() -> dict[str, Path]:
    """The benches that ship with hil, by name."""
    return {path.stem: path for path in sorted((FIRMWARE_CONFIGS / "benches").glob("*.toml"))}


def load_bench(bench: str | Path | Bench = "paper", **changes: Any) -> Bench:
    """Load and validate a built-in bench or a TOML file, with `changes` laid over it.

    A change is named by its key: `sjr_db=-10`, `seed=3`, `channel="cdl-a"`, or dotted, as in
    `**{"ue.lobes": 2}`. A value of None changes nothing.
    """
    data = msgspec.to_builtins(bench) if isinstance(bench, Bench) else _read(bench)
    for name, value in changes.items():
        if value is not None:
            *tables, key = dotted(name).split(".")
            target = data
            for table in tables:
                target[table] = dict(target.get(table) or {})
                target = target[table]
            target[key] = _builtin(value)
    result = convert(data, Bench)
    check_bench(result)
    return result


def dotted(name: str) -> str:
    """The whole key of a change, such as `experiment.sjr_db` for `sjr_db`."""
    return _SHORT_NAMES.get(name, name)


def expand(bench: Bench, grid: Mapping[str, Sequence[Any]]) -> list[Bench]:
    """A validated bench for each combination of the values in `grid`, the last key fastest."""
    if math.prod(len(values) for values in grid.values()) > MAX_VALUES:
        raise InputError(f"The lists make more than {MAX_VALUES:,} settings. Shorten them.")
    points = itertools.product(*grid.values())
    return [load_bench(bench, **dict(zip(grid, point, strict=True))) for point in points]


def bench_toml(bench: Bench) -> str:
    """The text of a file that loads as `bench`."""
    return tomli_w.dumps(without_none(msgspec.to_builtins(bench)))


def _builtin(value: Any) -> Any:
    if isinstance(value, Path):
        return str(value)
    return value.item() if hasattr(value, "item") else value


def without_none(table: dict[str, Any]) -> dict[str, Any]:
    return {
        key: without_none(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None
    }


def _read(source: str | Path) -> dict[str, Any]:
    builtin = builtin_benches()
    path = builtin.get(source.lower(), Path(source)) if isinstance(source, str) else source
    if not path.suffix and not path.exists():
        raise InputError(
            f"There is no bench or file {str(source)!r}. {suggest(path.name, builtin)}"
        )
    text = read_text(path, "Bench file", MAX_BENCH_BYTES)
    try:
        data = _resolve(_parse(text), path)
        convert(data, Bench)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return data


def _parse(text: str) -> dict[str, Any]:
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads("\n".join(_as_toml(line) for line in text.split("\n")))
    except (ValueError, RecursionError) as error:
        mend = "Save it as UTF-8, and write" if UNREADABLE in text else "Write"
        raise InputError(
            f"not valid TOML: {error}. {mend} key = value, with text in double quotes."
        ) from None


def _as_toml(line: str) -> str:
    """Mend what people and word processors type: curly quotes, `True`, a bare `10.25 GHz`."""
    line = line.translate(_CURLY_QUOTES)
    if re.match(r"[^#]*[\"']", line):
        return line
    line = re.sub(r"\b(true|false)\b", lambda word: word[0].lower(), plain(line), flags=re.I)
    return _BARE_QUANTITY.sub(r'"\1"', line)


def _resolve(parsed: dict[str, Any], path: Path) -> dict[str, Any]:
    """Lay the file over its `base` bench, and that over the numerology of the UE's kit."""
    if not parsed:
        raise InputError("the file sets nothing. `hil init` writes one to start from.")
    base = next((str(parsed.pop(key)).lower() for key in list(parsed) if key.lower() == "base"), "")
    version = parsed.get("format_version", 1)
    if isinstance(version, int) and version > 1:
        raise InputError(f"bench format {version} is newer than this hil reads (1). Upgrade hil.")
    data = normalise(parsed, Bench)
    data.setdefault("name", path.stem)
    nodes = [data[role] for role in ROLES if isinstance(data.get(role), dict)]
    if any(key in node for node in nodes for key in ("uri", "array_uri", "node")):
        data.setdefault("backend", "hardware")
    _anchor_paths(data, path.parent)
    _check_probing(data.get("experiment"), path.parent)
    if base:
        if base not in builtin_benches():
            raise InputError(
                f"base: no built-in bench {base!r}. {suggest(base, builtin_benches())}"
            )
        data = _merge(tomllib.loads(builtin_benches()[base].read_text("utf-8")), data)
    kit = kit_name(convert(data, Bench).ue.kit, "ue.kit")
    data.setdefault("timing", "triggered" if kit == "ideal" else "free")
    return _merge({"waveform": kits()[kit].waveform}, data)


def _anchor_paths(data: dict[str, Any], folder: Path) -> None:
    """A path in a bench file counts from that file, wherever hil is run."""
    places = ((data, "calibration"), (data.get("channel"), "model"), (data.get("control"), "keys"))
    for table, key in places:
        value = table.get(key) if isinstance(table, dict) else None
        if table and isinstance(value, str) and value.lower() not in CHANNEL_MODELS:
            table[key] = str(folder / Path(value).expanduser())


def _check_probing(experiment: Any, folder: Path) -> None:
    """A file names a built-in scheme or a codebook, and never code."""
    name = experiment.get("probing") if isinstance(experiment, dict) else None
    if not isinstance(name, str):
        return
    if is_codebook(name):
        experiment["probing"] = str(folder / Path(name.strip()).expanduser())
    elif name.strip().lower() in SCHEMES:
        experiment["probing"] = name.strip().lower()
    else:
        raise InputError(
            f"experiment.probing: {name!r} is no built-in scheme, and no .npy, .npz or .mat file. "
            f"{suggest(name, SCHEMES)} A file never has code loaded: give yours with --probing."
        )


def _merge(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    merged = dict(under)
    for key, value in over.items():
        both = isinstance(value, dict) and isinstance(under.get(key), dict)
        merged[key] = _merge(under[key], value) if both else value
    return merged
