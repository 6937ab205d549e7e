"""Read numbers from the pickles that ADI's Phaser scripts write, without running any of them."""

import io
import math
import pickle
import pickletools
import struct
from pathlib import Path
from typing import Any

from hil.config.text import read_bytes
from hil.errors import InputError

MAX_PICKLE_BYTES = 2**16
_FORMATS = {"f8": "d", "f4": "f", "f2": "e", "i8": "q", "i4": "i", "i2": "h"}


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
