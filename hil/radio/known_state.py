"""Write tables of settings to a board, whatever another program left on it.

Each family's driver has its own tables. docs/reference/board-state.md accounts for every writable
attribute.
"""

import contextlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

from hil.errors import HilError
from hil.radio.libiio import Write


class Unreadable(str):
    """The value of a setting that cannot be read back, and so is always written."""


#: A device, a place on it ("", "debug", "in CHANNEL" or "out CHANNEL"), and values by attribute.
#: Devices and channels are shell patterns. What a board does not have is skipped.
Settings = Sequence[tuple[str, str, Mapping[str, str]]]

#: For the I/Q correction of an FPGA core's channel.
NO_CORRECTION = {"calibscale": "1.000000", "calibphase": "0.000000", "calibbias": "0"}


def all_at(names: str, value: str) -> dict[str, str]:
    """The same value for several attributes."""
    return dict.fromkeys(names.split(), value)


def apply(context: Any, settings: Settings) -> bool:
    """Write those that differ, in order. Returns whether any did."""
    changed = [write() for write in writes(context, settings)]
    return any(changed)


def writes(context: Any, settings: Settings) -> Iterator[Write]:
    """One step for each attribute, for a caller that goes on after a failure."""
    devices = context.devices
    for pattern, place, values in settings:
        for device in (each for each in devices if fnmatchcase(each.name or "", pattern)):
            for attributes in _places(device, place):
                for key in (key for key in values if key in attributes):
                    yield partial(ensure, attributes[key], values[key], f"{key} of {device.name}")


def ensure(attribute: Any, wanted: str, title: str) -> bool:
    """Write a value unless it is there: a write can recalibrate a chip. True if it changed."""
    if isinstance(wanted, Unreadable):
        with _unless_unsupported():
            attribute.value = wanted
        return False
    found = None
    with _unless_unsupported():
        found = attribute.value
    if found is None or _same(found, wanted):
        return False
    with _unless_unsupported():
        attribute.value = wanted
        # An FPGA image that was built without a correction ignores the write, at every opening.
        return bool(attribute.value != found)
    raise HilError(
        f"the board does not let hil set {title} to {wanted!r}, from the {found!r} at which it was "
        "left. Close other programs that use it, or reboot it."
    )


def _places(device: Any, place: str) -> Iterable[Any]:
    side, _, pattern = place.partition(" ")
    if not pattern:
        return [device.debug_attrs if side == "debug" else device.attrs]
    channels = (each for each in device.channels if each.output == (side == "out"))
    return [each.attrs for each in channels if fnmatchcase(each.id, pattern)]


def _same(found: str, wanted: str) -> bool:
    """A setting of several numbers reads back as its first."""
    first, second = ("".join(text.split()[:1]) for text in (found, wanted))
    try:
        return float(first) == float(second)
    except ValueError:
        return first == second


@contextlib.contextmanager
def _unless_unsupported() -> Iterator[None]:
    """A kernel lists attributes that its profile or device tree leaves out, and fails on them."""
    try:
        yield
    except (ConnectionError, TimeoutError):
        raise
    except OSError:
        pass
