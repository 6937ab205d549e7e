"""Kit profiles in files of the user's. docs/reference/kits.md describes them.

A file is read once, with its bench, and its content becomes part of the node's settings. So nodes,
workers and a resume need no copy, and whoever gets it checks it again.
"""

import json
import os
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

import msgspec

from hil.config.bench import Waveform
from hil.config.kits import Frontend, Kit, Transceiver, is_gain_law, is_kit_file, kit_name, kits
from hil.config.schema import convert, normalise
from hil.config.text import read_text
from hil.config.toml_text import merge, parse_toml
from hil.errors import InputError

MAX_KIT_BYTES = 2**16
MAX_ELEMENTS = 256
#: The keys of a node that may name a file, and the keys that then hold its content.
PROFILE_KEYS = {"kit": "kit_profile", "transceiver": "transceiver_profile"}

#: Facts of a chip and its driver. Muting relies on them to reach every transmit channel.
_OF_THE_DRIVER = ("family", "phys", "adc", "dacs", "channels", "bits")
#: The Phaser's driver has these built in, and would ignore others.
_OF_A_PHASER = ("steers", "antennas", "rows", "chip_elements", "chain_of_antenna", "tx_channel")
_OF_X_BAND = ("antennas", "rows", "tx_channel", "pa_bias_on_range_v", "pa_bias_off_range_v")
_CHANNELS_PER_CHIP = 4


def embed(
    node: dict[str, Any], role: str, folder: Path, keys: Iterable[str] = PROFILE_KEYS
) -> None:
    """Read the files that a node's table names from `folder`, into that table."""
    for key in keys:
        typed = node.get(key)
        if isinstance(typed, str) and is_kit_file(typed) and not node.get(PROFILE_KEYS[key]):
            path = folder / os.path.expanduser(typed.strip())
            text = read_text(path, f"{role}.{key}: the kit file", MAX_KIT_BYTES)
            try:
                kit = _checked(_over_its_base(parse_toml(text), path.stem))
            except InputError as error:
                raise InputError(f"{role}.{key}: {path}: {error}") from None
            node[key], node[PROFILE_KEYS[key]] = path.name, msgspec.json.encode(kit).decode()


def profile(typed: str, embedded: str | None, field: str) -> tuple[str, Kit]:
    """A kit's name and profile. No file is read here."""
    name = kit_name(typed, field)
    if is_kit_file(name) != (embedded is not None):
        raise InputError(f"{field}: {field}_profile does not belong to it. Name the kit anew.")
    try:
        return name, kits()[name] if embedded is None else _decoded(embedded)
    except (InputError, ValueError, RecursionError) as error:
        raise InputError(f"{field}_profile: {error}") from None


@lru_cache(maxsize=32)
def _decoded(embedded: str) -> Kit:
    return _checked(json.loads(embedded))


def _over_its_base(parsed: dict[str, Any], title: str) -> dict[str, Any]:
    base = next((str(parsed.pop(key)) for key in list(parsed) if key.lower() == "base"), None)
    if base and is_kit_file(base):
        raise InputError("base: name a built-in kit, not a file.")
    under = msgspec.to_builtins(kits()[kit_name(base, "base")]) if base else {"waveform": {}}
    data = normalise(parsed, Kit)
    data["waveform"] = normalise(data.get("waveform", {}), Waveform)
    return merge({**under, "title": title, "aliases": ()}, data)


def _checked(data: Any) -> Kit:
    kit = convert(data, Kit)
    convert(kit.waveform, Waveform)
    if kit.transceiver and not kit.frontend:
        _check_transceiver(kit.transceiver)
    elif kit.frontend and not kit.transceiver:
        _check_wiring(kit.frontend)
        _check_frontend(kit.frontend)
    else:
        raise InputError('give one of [transceiver] and [frontend], or begin with base = "KIT".')
    return kit


def _check_transceiver(it: Transceiver) -> None:
    drivers = {
        kit.transceiver.pyadi_class: kit.transceiver for kit in kits().values() if kit.transceiver
    }
    names = ", ".join(filter(None, drivers))
    _require(
        it.pyadi_class in drivers, "transceiver.pyadi_class", f"one that hil can mute: {names}"
    )
    known = drivers[it.pyadi_class]
    _require_same(it, known, _OF_THE_DRIVER, "transceiver", it.pyadi_class or "the ideal kit")
    (floor, top), (low, high) = known.tx_gain_db, it.tx_gain_db
    # A mute writes the lowest gain.
    _require(
        floor == low < high <= top, "transceiver.tx_gain_db", f"from {floor:g} to {top:g} or less"
    )
    _require(
        low <= it.default_tx_gain_db <= high, "transceiver.default_tx_gain_db", "in tx_gain_db"
    )
    # Otherwise the chip would round a gain, perhaps to above the cap.
    steps = it.tx_gain_step_db / known.tx_gain_step_db
    whole = 1 <= steps <= 100 and abs(steps - round(steps)) < 1e-9
    _require(whole, "transceiver.tx_gain_step_db", f"a multiple of {known.tx_gain_step_db:g}")
    for key in ("lo_hz", "sample_rate"):
        _require_range(getattr(it, key), f"transceiver.{key}", 1e3, 1e12)
    _require_range(it.rx_gain_db, "transceiver.rx_gain_db", -120, 120)
    _require(abs(it.full_scale_dbm) <= 100, "transceiver.full_scale_dbm", "-100 to 100")
    _require(it.max_buffer_bytes > 0, "transceiver.max_buffer_bytes", "above 0")


def _check_wiring(it: Frontend) -> None:
    elements = it.antennas * it.rows
    sized = min(it.antennas, it.rows) >= 1 and elements <= MAX_ELEMENTS
    _require(sized, "frontend.antennas", f"1 to {MAX_ELEMENTS}, with all rows")
    wired = sorted(element for chip in it.chip_elements for element in chip)
    _require(
        wired == list(range(1, elements + 1)),
        "frontend.chip_elements",
        f"1 to {elements}, each once",
    )
    labelled = len(set(it.chips)) == len(it.chips) == elements // _CHANNELS_PER_CHIP
    _require(
        labelled and all(it.chips), "frontend.chips", "one label for each row of chip_elements"
    )
    _require(it.family == "x-band" or not it.chain_of_row, "frontend.chain_of_row", "left out")
    if it.family == "phaser":
        _require_same(it, kits()["phaser"].frontend, _OF_A_PHASER, "frontend", "a Phaser")
        return
    if it.family == "x-band":
        _require_same(it, kits()["x-band"].frontend, _OF_X_BAND, "frontend", "the X-band platform")
        quadrants = {row + chain for row in it.chain_of_row for chain in it.chain_of_antenna}
        sized = (len(it.chain_of_row), len(it.chain_of_antenna)) == (it.rows, it.antennas)
        halves = len(set(it.chain_of_row)) == len(set(it.chain_of_antenna)) == 2
        _require(
            sized and halves and quadrants == {0, 1, 2, 3},
            "frontend.chain_of_row",
            "such that, added to chain_of_antenna, it gives the quadrants the channels 0 to 3",
        )
        return
    # Declared as a receiver, it would transmit without the checks of its amplifiers' bias.
    _require(it.steers == "tx", "frontend.steers", '"tx": hil drives these as transmitters only')
    fed = it.chain_of_antenna == (0,) * it.antennas
    _require(fed, "frontend.chain_of_antenna", "a 0 for each antenna: one chain feeds them all")
    _require(it.tx_channel >= 0, "frontend.tx_channel", "0 or more")
    for key in ("pa_bias_on_range_v", "pa_bias_off_range_v"):
        (least, most), stated = getattr(kits()["stingray"].frontend, key), getattr(it, key)
        _require(
            bool(stated) and least <= stated[0] <= stated[1] <= most,
            f"frontend.{key}",
            f"[low, high] within {least:g} to {most:g} V. Only a bench file can state wider bounds",
        )


def _check_frontend(it: Frontend) -> None:
    built_in = not is_kit_file(kit_name(it.transceiver, "frontend.transceiver"))
    _require(built_in, "frontend.transceiver", "built in. A node's `transceiver` can name a file")
    _require_range(it.rf_hz, "frontend.rf_hz", 1e3, 1e12)
    for key in ("if_hz", "max_sample_rate"):
        value = getattr(it, key)
        _require(value is None or 1e3 <= value <= 1e12, f"frontend.{key}", "1e3 to 1e12")
    pitches = it.pitch_m if isinstance(it.pitch_m, tuple) else (it.pitch_m,)
    _require(len(pitches) == 1 or it.rows > 1, "frontend.pitch_m", "one pitch, for one row")
    _require(all(0 < each <= 10 for each in pitches), "frontend.pitch_m", "above 0, and at most 10")
    _require(abs(it.tx_gain_db) <= 100, "frontend.tx_gain_db", "-100 to 100")
    _require(
        is_gain_law(it.gain_law),
        "frontend.gain_law",
        "rising from code 0, above -60 dB, to [127, 0]",
    )
    _require(
        -200 <= it.off_db <= it.gain_law[0][1], "frontend.off_db", "-200 up to the gain of code 0"
    )


def _require_same(it: Any, known: Any, keys: Iterable[str], table: str, what: str) -> None:
    for key in keys:
        value = getattr(known, key)
        _require(getattr(it, key) == value, f"{table}.{key}", f"{json.dumps(value)} on {what}")


def _require_range(pair: tuple[float, float], key: str, least: float, most: float) -> None:
    _require(least <= pair[0] <= pair[1] <= most, key, f"[low, high] within {least:g} to {most:g}")


def _require(holds: bool, key: str, what: str) -> None:
    if not holds:
        raise InputError(f"{key} must be {what}.")
