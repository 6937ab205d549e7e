"""Transfers through a pyadi-iio object, without the work that it repeats for every buffer."""

from typing import Any

import numpy as np

from hil.phy import exact
from hil.phy.types import IQ, Complex


def push(sdr: Any, data: list[Complex]) -> None:
    """`tx`, less its write to every DDS tone. A mute has zeroed those, and a buffer ousts them."""
    sdr.disable_dds = lambda: None
    try:
        sdr.tx(data if len(data) > 1 else data[0])
    finally:
        del sdr.disable_dds


def pull(sdr: Any) -> IQ:
    """A new buffer's samples [channel, sample, 2]. `rx` would go through them one at a time."""
    try:
        channels, plain = len(sdr.rx_enabled_channels), _is_plain(sdr)
        if plain:
            sdr._rx_init_channels()
            sdr._rxbuf.refill()
        # Another client of the board can add its own channels to a buffer.
        if not plain or sdr._rxbuf.step != 4 * channels:
            return exact.quantise(np.atleast_2d(sdr.rx()))
        pairs = np.frombuffer(sdr._rxbuf.read(), "<i4").reshape(-1, channels)
    finally:
        # The kernel fills a live buffer ahead of time. Only a new one holds nothing stale.
        sdr.rx_destroy_buffer()
    return np.ascontiguousarray(pairs.T)[..., None].view("<i2")


def _is_plain(sdr: Any) -> bool:
    """Whether the words are signed little-endian 16-bit numbers as they stand."""
    it = sdr._rxadc.find_channel(sdr._rx_channel_names[0]).data_format
    whole = it.is_fully_defined or it.bits == it.length
    return it.is_signed and it.length == 16 and whole and not (it.is_be or it.shift)
