"""Move samples through an open transceiver's buffers, with as few requests to it as possible."""

import math
from typing import Any

import numpy as np

from hil.phy import exact
from hil.phy.types import IQ, Complex
from hil.radio.protocol import RadioError
from hil.radio.transceiver import TransceiverDriver


def transmit(driver: TransceiverDriver, samples: IQ, gain_db: float) -> None:
    channels = driver.station.channels
    # A loop cannot be padded, but several periods in a row are the same signal as one.
    periods = driver.alignment // math.gcd(driver.alignment, len(samples[0]))
    chains = list(exact.as_complex(np.tile(samples, (1, periods, 1))))
    if driver.station.chains == 1:  # It may feed several channels, one for each subarray.
        chains *= len(channels)
    data = [np.zeros_like(chains[0]) for _ in range(max(channels) + 1)]
    for channel, chain in zip(channels, chains, strict=True):
        data[channel] = chain
    driver.sdr.tx_destroy_buffer()
    driver.check_gain()
    if driver.trigger:
        driver.trigger.arm()
    push(driver.sdr, data)
    if driver.gain_db is None:
        driver.power_up()
    driver.set_gain(gain_db)


def capture(driver: TransceiverDriver, count: int, gain_db: float) -> IQ:
    driver.check_gain()
    driver.set_gain(gain_db)
    driver.sdr.rx_buffer_size = count + -count % driver.alignment
    if driver.trigger:
        driver.trigger.arm()
    data = pull(driver.sdr)[:, :count]
    if data.shape[1] != count:
        raise RadioError(f"the radio at {driver.uri} gave {data.shape[1]} of {count} samples.")
    return np.ascontiguousarray(data)


def push(sdr: Any, data: list[Complex]) -> None:
    """pyadi-iio's `tx`, without its write to every DDS tone.

    A mute has set their scales to zero, and the DAC plays a buffer in place of the DDS anyway.
    """
    sdr.disable_dds = lambda: None
    try:
        sdr.tx(data if len(data) > 1 else data[0])
    finally:
        del sdr.disable_dds


def pull(sdr: Any) -> IQ:
    """A new buffer's samples [channel, sample, 2]. pyadi-iio's `rx` converts them one by one."""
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
