"""Probing symbols that only the holders of a key can predict."""

import hashlib
import hmac
import math

import numpy as np

from hil.phy.draws import QPSK
from hil.phy.types import Complex

NONCE_BYTES = 16


def keyed_symbols(key: bytes, nonce: bytes, slots: int, shape: tuple[int, ...]) -> Complex:
    """QPSK [slot, *shape] from SHAKE-256 (FIPS 202) of a sweep key and the slot's number."""
    sweep_key = hmac.digest(key, b"hil symbols" + nonce, "sha256")
    stream = b"".join(
        hashlib.shake_256(sweep_key + slot.to_bytes(4, "little")).digest(math.prod(shape))
        for slot in range(slots)
    )
    return QPSK.take(np.frombuffer(stream, np.uint8) & 3).reshape(slots, *shape)


def key_tag(key: bytes, nonce: bytes) -> bytes:
    """A value that tells the right key from a wrong one, and reveals nothing of either."""
    return hmac.digest(key, b"hil key check" + nonce, "sha256")[:8]
