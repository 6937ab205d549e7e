"""Find, read, override and write benches."""

import functools
import itertools
import math
import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from hil.config.arguments import as_path, builtin
from hil.config.bench import MAX_ANTENNAS, Bench, Channel, Experiment, Impairments
from hil.config.calibration import Calibration
from hil.config.checks import check_bench
from hil.config.injection import PAPER_JAMMER
from hil.config.kit_files import PROFILE_KEYS, embed, profile
from hil.config.kits import FIRMWARE_CONFIGS
from hil.config.own_arguments import PREFIX, as_settings, is_argument, laid_over
from hil.config.own_channel import names_code, own_channel_name
from hil.config.probing import SCHEMES, is_codebook
from hil.config.roles import ROLES
from hil.config.schema import convert, normalise
from hil.config.text import MAX_VALUES, plain, read_text, suggest
from hil.config.toml_text import merge, parse_toml
from hil.errors import InputError

MAX_BENCH_BYTES = 2**20
CHANNEL_MODELS = ("paper", "los", *(f"cdl-{letter}" for letter in "abcde"))

_SHORT_NAMES = {
    **{name: f"experiment.{name}" for name in Experiment.__struct_fields__},
    **{name: f"channel.{name}" for name in Channel.__struct_fields__},
    **{name: f"impairments.{name}" for name in Impairments.__struct_fields__},
    "channel": "channel.model",
}
#: The keys and tables that are set by name. Arguments are set as NAME.ARGUMENT.
_TOP_KEYS = tuple(name for name in Bench.__struct_fields__ if name != "arguments")
#: Keys that hold a list. For any other, an array of one value stands for that value.
_LISTS = ("path_powers_db", "chips")
#: What a first script is likely to pass, and is no key of a bench.
_NOT_KEYS = {
    "receiver": "Did you mean 'receivers'?",
    "key_file": "Give key=hil.read_key(FILE).",
    **dict.fromkeys(("grid", "trials"), "hil.series runs several sweeps."),
}


def builtin_benches() -> dict[str, Path]:
    """The benches that ship with hil, by name."""
    return {path.stem: path for path in sorted((FIRMWARE_CONFIGS / "benches").glob("*.toml"))}


def load_bench(bench: str | Path | Bench = "paper", **changes: Any) -> Bench:
    """Load and validate a built-in bench or a TOML file, with `changes` laid over it.

    A change is named by its key: `sjr_db=-10`, `seed=3`, `channel="cdl-a"`, or dotted, as in
    `**{"ue.lobes": 2}`. A value of None changes nothing.
    """
    result = parse_bench(bench, changes)
    check_bench(result)
    return result


def parse_bench(bench: str | Path | Bench, changes: Mapping[str, Any]) -> Bench:
    """The first half of `load_bench`: each key is checked alone, but not against the others."""
    data = msgspec.to_builtins(bench) if isinstance(bench, Bench) else _read(bench)
    for name, value in changes.items():
        if is_argument(name):
            data["arguments"] = laid_over(data.get("arguments", {}), {name: builtin(value)})
        elif value is not None:
            _change(data, name, value)
    return convert(data, Bench)


def dotted(name: str) -> str:
    """The whole key of a change, such as `experiment.sjr_db` for `sjr_db`."""
    if is_argument(name):
        return name
    key = ".".join(part.strip().lower().replace("-", "_") for part in name.split("."))
    return _SHORT_NAMES.get(key, key)


def setting_of(bench: Bench, name: str) -> Any:
    """The value of a key that a change or a grid has named."""
    if is_argument(name):
        return as_settings(bench.arguments).get(name.removeprefix(PREFIX))
    return functools.reduce(getattr, dotted(name).split("."), bench)


def grid_points(grid: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Each combination of the values in `grid`, the last key fastest."""
    if math.prod(len(values) for values in grid.values()) > MAX_VALUES:
        raise InputError(f"The lists make more than {MAX_VALUES:,} settings. Shorten them.")
    return [dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values())]


def split_pairs(bench: Bench, grid: Mapping[str, Sequence[Any]]) -> list[str]:
    """A warning for each list of two values that may have been meant as one pair."""
    notices = []
    for name, values in grid.items():
        role, _, key = dotted(name).partition(".")
        if role not in ROLES or len(values) != 2 or {*map(type, values)} - {int, float}:
            continue
        planar = isinstance(setting_of(bench, f"{role}.antennas"), tuple)
        if {"antennas": math.prod(values) <= MAX_ANTENNAS, "pitch_m": planar}.get(key):
            first, second = (f"{value:g}" for value in values)
            notices.append(
                f"{name} is taken as two settings, {first} and {second}. For the rows and the "
                f'columns of one array, give the single value "{first}x{second}".'
            )
    return notices


def expand(bench: Bench, grid: Mapping[str, Sequence[Any]]) -> list[Bench]:
    """A validated bench for each point of `grid`."""
    return [load_bench(bench, **point) for point in grid_points(grid)]


def bench_toml(bench: Bench) -> str:
    """The text of a file that loads as `bench`, but for the arguments of users' code."""
    return tomli_w.dumps(without_none({**msgspec.to_builtins(bench), "arguments": None}))


def _change(data: dict[str, Any], name: str, value: Any) -> None:
    *tables, key = dotted(name).split(".")
    known = [*_TOP_KEYS, *_SHORT_NAMES]
    if not tables and key not in known:
        raise InputError(f"Unknown key {name!r}. {_NOT_KEYS.get(name) or suggest(name, known)}")
    target = data
    for table in tables:
        if not isinstance(inner := target.get(table) or {}, dict):
            raise InputError(f"Unknown key {name!r}: {table} is no table.")
        target[table] = dict(inner)
        target = target[table]
    if isinstance(value, Calibration):
        raise InputError(
            "calibration: give the path of its file, which calibration.save(FILE) writes."
        )
    if callable(value):
        raise InputError(f"{name}: a bench holds no code. Pass it to sweep, simulate or replay.")
    lone = getattr(value, "size", None) == 1 and hasattr(value, "item") and key not in _LISTS
    target[key] = builtin(value.item() if lone else value)
    if len(tables) == 1 and tables[0] in ROLES and key in PROFILE_KEYS:
        target.pop(PROFILE_KEYS[key], None)
        embed(target, tables[0], Path(), [key])
    elif key in ROLES and isinstance(target[key], dict):
        embed(target[key], key, Path())


def without_none(table: dict[str, Any]) -> dict[str, Any]:
    return {
        key: without_none(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None
    }


def is_channel_model(name: str) -> bool:
    """Any other name of a channel is the path of a ray trace, or names a user's function."""
    return name.strip().lower() in CHANNEL_MODELS


def absolute_channel(name: Any) -> Any:
    """A ray trace by its absolute path, so that it is found from any folder. A model stays."""
    is_trace = isinstance(name, str) and not is_channel_model(name)
    return os.path.abspath(name) if is_trace and os.path.exists(name) else name


def _read(source: str | Path) -> dict[str, Any]:
    shipped, path = builtin_benches(), as_path(source, "bench")
    path = shipped.get(source.lower(), path) if isinstance(source, str) else path
    if not path.suffix and not path.exists():
        raise InputError(
            f"There is no bench or file {str(source)!r}. {suggest(path.name, shipped)}"
        )
    text = read_text(path, "Bench file", MAX_BENCH_BYTES)
    try:
        data = _over_its_base(parse_toml(text), path)
        convert(data, Bench)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return data


def _over_its_base(parsed: dict[str, Any], path: Path) -> dict[str, Any]:
    """Lay the file over its `base` bench, and that over the numerology of the UE's kit."""
    if not parsed:
        raise InputError("the file sets nothing. `hil init` writes one to start from.")
    base = next((str(parsed.pop(key)).lower() for key in list(parsed) if key.lower() == "base"), "")
    version = parsed.get("format_version", 1)
    if isinstance(version, int) and version > 1:
        raise InputError(f"bench format {version} is newer than this hil reads (1). Upgrade hil.")
    data = normalise(parsed, Bench)
    if "arguments" in data:
        raise InputError("arguments: a file names no code. Give them as --set NAME.ARGUMENT=VALUE.")
    data.setdefault("name", path.stem)
    nodes = {role: data[role] for role in ROLES if isinstance(data.get(role), dict)}
    if any(key in node for node in nodes.values() for key in ("uri", "array_uri", "node")):
        data.setdefault("backend", "hardware")
    _anchor_paths(data, path.parent)
    _check_probing(data.get("experiment"), path.parent)
    _check_jammer(data.get("experiment"))
    for role, node in nodes.items():
        embed(node, role, path.parent)
    if base:
        shipped = builtin_benches()
        if base not in shipped:
            raise InputError(f"base: no built-in bench {base!r}. {suggest(base, shipped)}")
        data = merge(tomllib.loads(shipped[base].read_text("utf-8")), data)
    ue = convert(data, Bench).ue
    kit = profile(ue.kit, ue.kit_profile, "ue.kit")[1]
    ideal = kit.transceiver and kit.transceiver.ideal
    data.setdefault("timing", "triggered" if ideal else "free")
    return merge({"waveform": kit.waveform}, data)


def _anchor_paths(data: dict[str, Any], folder: Path) -> None:
    """A path in a bench file counts from that file, wherever hil is run."""
    places = [(data, "calibration"), (data.get("control"), "keys")]
    channel = data.get("channel")
    model = str(channel.get("model")) if isinstance(channel, dict) else "paper"
    if names_code(model):
        raise InputError(
            f"channel.model: {model!r} is code. A file never has code loaded: give yours with "
            "--channel."
        )
    if not is_channel_model(model) and own_channel_name(model) is None:
        places.append((channel, "model"))
    for table, key in places:
        if isinstance(table, dict) and isinstance(table.get(key), str):
            table[key] = str(folder / Path(table[key]).expanduser())


def _check_jammer(experiment: Any) -> None:
    name = experiment.pop("jammer_model", None) if isinstance(experiment, dict) else None
    if name is not None and str(name).strip().lower() != PAPER_JAMMER:
        raise InputError(
            f"experiment.jammer_model: {name!r} is not {PAPER_JAMMER!r}. A file never has code "
            "loaded: give yours with --jammer."
        )


def _check_probing(experiment: Any, folder: Path) -> None:
    """A file names a built-in scheme or a codebook, and never code."""
    name = experiment.get("probing") if isinstance(experiment, dict) else None
    if not isinstance(name, str):
        return
    if is_codebook(name):
        experiment["probing"] = str(folder / Path(name.strip()).expanduser())
    elif (folded := plain(name).strip().lower()) in SCHEMES:
        experiment["probing"] = folded
    else:
        raise InputError(
            f"experiment.probing: {name!r} is no built-in scheme, and no .npy, .npz or .mat file. "
            f"{suggest(name, SCHEMES)} A file never has code loaded: give yours with --probing."
        )
