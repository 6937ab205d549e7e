"""Load libiio late, open contexts by explicit address, and turn its failures into ours."""

import contextlib
import ctypes.util
import importlib
import traceback
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from hil.errors import HilError
from hil.radio.protocol import RadioError

_LIBRARY = "libiio 0.24 or a later 0.x (`sudo apt-get install libiio0`)"
_BINDING = 'the binding for 0.x (`pip install "pylibiio>=0.25,<1"`)'

#: Makes one write. Looking its attribute up is part of that, because either may fail.
Write = Callable[[], object]


class Lacking(Exception):
    """A board lacks what this names. `translated` says which board."""


def load(module: str = "iio", buffers: bool = False) -> Any:
    """Import `iio` or `adi`. Simulation and replay never get here, so they need neither.

    Attributes, and so every mute, work through any libiio. `buffers`, and so `adi`, need a 0.x.
    """
    try:
        iio = _import_binding()
        if (buffers or module != "iio") and iio.version[0] >= 1:
            raise HilError(
                f"libiio and its binding are version {iio.version[0]}.{iio.version[1]}, whose "
                f"buffers hil cannot drive. Install {_LIBRARY} beside it, and {_BINDING}."
            )
        return importlib.import_module(module)
    # Without the C library, the binding raises OSError or AttributeError, by its version.
    except (ImportError, OSError, AttributeError, TypeError) as error:
        if "1.x required" in str(error):
            cause = f"its Python binding is version 1.x, and the library 0.x. Install {_BINDING}"
        elif _finds_version_1():
            cause = f"the only library here is version 1.x. Install {_LIBRARY} beside it"
        else:
            cause = f"{error}. Install {_LIBRARY}, and {_BINDING}"
        raise HilError(f"libiio cannot be loaded: {cause}.") from None


def _import_binding() -> Any:
    """The 0.x binding takes the newest library, and fails on 1.x even if a 0.x lies beside it."""
    try:
        return importlib.import_module("iio")
    except AttributeError:
        if not _finds_version_1():
            raise
    find_library = ctypes.util.find_library
    ctypes.util.find_library = lambda name: "libiio.so.0" if name == "iio" else find_library(name)
    try:
        return importlib.import_module("iio")
    finally:
        ctypes.util.find_library = find_library


def _finds_version_1() -> bool:
    return ".so.1" in (ctypes.util.find_library("iio") or "")


def connect(uri: str) -> Any:
    """An IIO context. Unlike pyadi-iio's constructors, this keeps the reason for a failure."""
    iio = load()
    try:
        return iio.Context(uri)
    except OSError as error:
        raise RadioError(
            f"no radio answers at {uri} ({error.strerror or error}). Check its power, cable and "
            "address."
        ) from None


def devices(context: Any) -> dict[str, Any]:
    """A context's devices by name and by label, both in lower case."""
    every = context.devices
    found = {each.name.lower(): each for each in every if each.name}
    for each in every:
        label = each.attrs["label"].value if "label" in each.attrs else each.label
        if label:
            found[label.lower()] = each
    return found


def require(context: Any, uri: str, names: list[str], kit: str, mend: str = "") -> None:
    """pyadi-iio's classes accept the wrong board without an error, so check its devices first."""
    found = devices(context)
    missing = [name for name in names if name.lower() not in found]
    if missing:
        raise HilError(
            f"the board at {uri} is not the declared {kit}: it lacks {', '.join(missing)} and has "
            f"{', '.join(sorted(found))}. Check the address and the kit.{mend}"
        )


def device(context: Any, name: str) -> Any:
    """The device with this name or label."""
    found = context.find_device(name) or devices(context).get(name.lower())
    if found is None:
        raise Lacking(f"the device {name!r}")
    return found


def attribute(context: Any, name: str, key: str, channel: str = "", output: bool = True) -> Any:
    """The attribute `key` of the device `name`, or of one of its channels."""
    owner = device(context, name)
    if channel:
        owner = owner.find_channel(channel, output)
        if owner is None:
            raise Lacking(f"the channel {channel!r} of {name}")
    if key not in owner.attrs:
        raise Lacking(f"the attribute {key!r} of {name} {channel}".rstrip())
    return owner.attrs[key]


def output_channels(context: Any, name: str) -> list[str]:
    """Of the device `name`; none if the board lacks it."""
    found = context.find_device(name)
    return [channel.id for channel in found.channels if channel.output] if found else []


def writer(
    context: Any, name: str, key: str, value: float, channel: str = "", output: bool = True
) -> Write:
    def write() -> None:
        attribute(context, name, key, channel, output).value = str(value)

    return write


def write_all(writes: Iterable[Write]) -> None:
    """Try every write, even after one has failed. Then raise the first failure."""
    failures: list[Exception] = []
    for write in writes:
        try:
            write()
        except ConnectionError:
            raise  # Each further write would only wait out another timeout.
        except Exception as error:
            failures.append(error)
    if failures:
        raise failures[0]


def set_gpio(context: Any, label: str, level: int) -> None:
    """Set a GPIO line of a Phaser or a Pluto, on this context.

    pyadi-iio keeps its GPIO properties on the class, so they write to the last Phaser opened.
    """
    for line in device(context, "one-bit-adc-dac").channels:
        if "label" in line.attrs and line.attrs["label"].value.upper() == label:
            line.attrs["raw"].value = str(level)
            return
    raise Lacking(f"the GPIO line {label!r}")


@contextlib.contextmanager
def translated(uri: str, kit: str) -> Iterator[None]:
    """pyadi-iio raises bare Exception and KeyError, and libiio raises OSError."""
    try:
        yield
    except HilError:
        raise
    except Exception as error:
        lacking = _lacking(error)
        # A buffer that lived on in these frames would keep the board busy, and would crash
        # libiio if it were collected after its context.
        traceback.clear_frames(error.__traceback__)
        if lacking:
            raise HilError(
                f"the {kit} at {uri} lacks {lacking}. Its kernel probably has another name for "
                f"it. Update the board to ADI's current image; `iio_info -u {uri}` lists what it "
                "has."
            ) from None
        raise RadioError(
            f"the radio at {uri} failed: {error}. Check it with `hil doctor`."
        ) from None


def _lacking(error: Exception) -> str:
    """What the board lacks, if that is the cause. Trying again would not help."""
    if isinstance(error, Lacking):
        return str(error)
    if isinstance(error, KeyError):
        return f"the attribute {error}"
    # pyadi-iio fails in several ways on a missing channel, and rarely names it.
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    names = frame.f_locals
    if "channel_name" in names and names.get("channel", "") is None:
        return f"the channel {names['channel_name']!r}"
    return ""
