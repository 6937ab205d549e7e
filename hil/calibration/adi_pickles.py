"""Turn the calibration that ADI's Phaser scripts made into one of ours.

Their pickles are read for their numbers only. Nothing that a pickle names is imported or run.
"""

import io
import math
import pickle
import pickletools
import struct
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

import numpy as np
from msgspec.structs import replace

from hil.config.calibration import Calibration
from hil.config.text import read_bytes
from hil.errors import InputError
from hil.phy.elements import describe
from hil.phy.setup import Setup

#: ADI's files, and what its own loader takes in place of one that is missing.
_NEUTRAL = {
    "channel_cal_val.pkl": [0.0] * 2,
    "gain_cal_val.pkl": [1.0] * 8,
    "phase_cal_val.pkl": [0.0] * 8,
}
#: That of the source with which the others were measured.
_FREQUENCY = "hb100_freq_val.pkl"
MAX_PICKLE_BYTES = 2**16
_FORMATS = {"f8": "d", "f4": "f", "f2": "e", "i8": "q", "i4": "i", "i2": "h"}


def import_phaser_pickles(
    folder: Path, setup: Setup, warn: Callable[[str], None], steering_sign: int | None = None
) -> Calibration:
    """ADI's files hold corrections as phase codes, so the response is their inverse, and turns
    the way that the codes do."""
    it = setup.stations["ue"]
    if not it.traits.adi_pickles:
        raise InputError(
            f"ADI's pickles are for a Phaser, and the UE is {it.kit}. Use --bench phaser."
        )
    folder = folder.parent if folder.is_file() else folder
    if not folder.is_dir():
        raise InputError(f"--import: there is no folder {folder}. Check the path.")
    present = {path.name.lower(): path for path in folder.iterdir()}
    paths = [present[name] for name in _NEUTRAL if name in present]
    source = present.get(_FREQUENCY)
    if not (paths or source):
        raise InputError(f"--import: {folder} holds none of {', '.join(_NEUTRAL)}. Check the path.")
    channel_db, scales, degrees = (
        np.array(read_numbers(present[name], len(neutral)) if name in present else neutral)
        for name, neutral in _NEUTRAL.items()
    )
    for name in sorted(_NEUTRAL.keys() - present):
        warn(f"There is no {name}, so what it would correct is left uncorrected.")
    if not (np.all((scales > 0.1) & (scales <= 1.001)) and np.all(np.abs(channel_db) <= 20)):
        raise InputError(
            f"The pickles in {folder} are no working calibration: gain scales must lie between 0.1 "
            "and 1, and channel gains within 20 dB. Calibrate again."
        )
    # The scales were measured with the channel gains applied, cut to whole decibels.
    applied = scales * 10 ** (np.trunc(channel_db)[list(it.chain_of_element)] / 20)
    sign: Literal[-1, 1] = -1 if steering_sign == -1 else 1
    response = np.exp(-1j * sign * np.radians(degrees)) / applied
    frequency_hz = setup.frame.carrier_hz
    if source:
        paths = paths or [source]
        (frequency_hz,) = read_numbers(source, 1)
        if not 1e9 < frequency_hz < 1e11:
            raise InputError(f"{source} holds {frequency_hz:g}, which is no frequency in hertz.")
    else:
        warn(f"There is no {_FREQUENCY}, so {frequency_hz / 1e9:g} GHz is assumed.")
    if steering_sign is None:
        warn(
            "ADI's files do not hold the steering sign, so 1 is assumed. Check it with a source "
            "off broadside, and give --steering-sign."
        )
    return Calibration(
        backend="imported",
        created=datetime.fromtimestamp(int(min(path.stat().st_mtime for path in paths)), UTC),
        frequency_hz=frequency_hz,
        arrays={"ue": replace(describe(it, response), steering_sign=sign)},
    )


def read_numbers(path: Path, count: int) -> list[float]:
    """Exactly `count` finite numbers: one, or a list or array of Python or NumPy numbers."""
    data = read_bytes(path, "Pickle", MAX_PICKLE_BYTES)
    try:
        # Scanning first bounds what the unpickler could be told to allocate.
        for opcode, argument, _ in pickletools.genops(data):
            if opcode.name.endswith(("PUT", "FRAME")) and int(argument or 0) > MAX_PICKLE_BYTES:
                raise ValueError("it declares an absurd size")
        loaded = _Reader(io.BytesIO(data), encoding="latin1").load()
        loaded = loaded.values if isinstance(loaded, _Array) else loaded
        values = list(loaded) if isinstance(loaded, list | tuple) else [loaded]
        if not all(type(value) in (int, float) and math.isfinite(value) for value in values):
            raise ValueError("it holds something other than finite numbers")
        if len(values) != count:
            raise ValueError(f"it holds {len(values)} numbers, not {count}")
    except Exception as error:  # A damaged pickle can raise nearly anything.
        raise InputError(
            f"{path} cannot be imported: {error}. Give the files that ADI's `phaser_examples.py "
            "cal` wrote, or run `hil calibrate`."
        ) from None
    return [float(value) for value in values]


class _Type:
    """A harmless substitute for numpy.dtype."""

    def __init__(self, name: str, *_: object) -> None:
        self.order, self.format = "<", _FORMATS[name]

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.order = ">" if state[1] == ">" else "<"

    def unpack(self, raw: bytes | str) -> list[float]:
        data = raw.encode("latin1") if isinstance(raw, str) else raw
        return [value for (value,) in struct.iter_unpack(self.order + self.format, data)]


class _Array:
    """A harmless substitute for numpy.ndarray."""

    def __init__(self, *_: object) -> None:
        self.values: list[float] = []

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.values = state[2].unpack(state[4])


class _Reader(pickle.Unpickler):
    """Imports nothing. The few names that numbers need get stand-ins that only decode bytes."""

    def find_class(self, module: str, name: str) -> Any:
        match module.replace("._core", ".core"), name:
            case "numpy", "dtype":
                return lambda *arguments: _Type(*arguments)
            case ("numpy", "ndarray") | ("numpy.core.multiarray", "_reconstruct"):
                return lambda *_: _Array()
            case "numpy.core.multiarray", "scalar":
                return lambda kind, raw: kind.unpack(raw)[0]
            case "numpy.core.numeric", "_frombuffer":
                return lambda raw, kind, *_: kind.unpack(raw)
            case "_codecs", "encode":
                return lambda text, _: text
        raise ValueError(f"it asks for {module[:40]}.{name[:40]}, and only numbers are read")
