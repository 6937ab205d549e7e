"""Leave emulated boards as some other program might have."""

import contextlib
import random
from collections.abc import Iterable

from hil.emulator.context import Attribute, Device


def scramble(devices: Iterable[Device], seed: int) -> None:
    """Write random values to the attributes, in a random order, as a client would.

    Each is written about once, so some keep their value and some change twice.
    """
    draws = random.Random(seed)
    attributes = list({it: None for device in devices for _, it in device.walk() if it.writable})
    for attribute in draws.choices(attributes, k=len(attributes)):
        with contextlib.suppress(OSError):
            attribute.write(_some_value(attribute, draws))


def _some_value(attribute: Attribute, draws: random.Random) -> str:
    if attribute.limits:
        return str(draws.randint(*map(int, attribute.limits)))
    return draws.choice(attribute.examples or attribute.choices or (attribute.value,))
