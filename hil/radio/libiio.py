"""Load libiio late, open contexts by explicit address, and turn its failures into ours."""

import contextlib
import importlib
from collections.abc import Iterator
from typing import Any

from hil.errors import HilError
from hil.radio.protocol import RadioError


def load(module: str = "iio") -> Any:
    """Import `iio` or `adi`. Simulation and replay never get here, so they need neither."""
    try:
        return importlib.import_module(module)
    # Without the C library, the binding raises OSError or AttributeError, by its version.
    except (ImportError, OSError, AttributeError, TypeError) as error:
        raise HilError(
            f"libiio cannot be loaded ({error}). Install it with `sudo apt-get install libiio0`, "
            'and its binding with `pip install "pylibiio>=0.25,<1"`.'
        ) from None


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
    """A context's devices by name, and by label in lower case."""
    found = {device.name: device for device in context.devices}
    for device in context.devices:
        label = device.attrs["label"].value if "label" in device.attrs else device.label
        if label:
            found[label.lower()] = device
    return found


def require(context: Any, uri: str, names: list[str], kit: str) -> None:
    """pyadi-iio's classes construct happily on the wrong board, so look first."""
    found = devices(context)
    missing = [name for name in names if name not in found and name.lower() not in found]
    if missing:
        raise HilError(
            f"the board at {uri} is not the declared {kit}: it lacks {', '.join(missing)} and has "
            f"{', '.join(sorted(filter(None, found)))}. Check the address and the kit."
        )


def gpio(context: Any, label: str) -> Any:
    """The `raw` attribute of a Phaser's GPIO line, on this very board.

    pyadi-iio keeps its GPIO properties on the class, where a second Phaser takes them over.
    """
    lines = devices(context)["one-bit-adc-dac"].channels
    return next(line.attrs["raw"] for line in lines if line.attrs["label"].value == label)


@contextlib.contextmanager
def translated(uri: str) -> Iterator[None]:
    """pyadi-iio raises bare Exception, and libiio raises OSError."""
    try:
        yield
    except HilError:
        raise
    except Exception as error:
        raise RadioError(
            f"the radio at {uri} failed: {error}. Check it with `hil doctor`."
        ) from None
