"""Test a node's DMA with its chip's own patterns and loopback, while the transmitter is muted."""

from typing import Any

import numpy as np

from hil.config.station import Station
from hil.radio import buffers, known_state
from hil.radio.protocol import DmaVerdict
from hil.radio.transceiver import TransceiverDriver

_SAMPLES = 4096
#: The test tone's period, in samples.
_PERIOD = 16
#: A test signal spans at least this share of full scale, from peak to peak.
_LEAST_SWING = 1 / 32


def receive_dma(driver: TransceiverDriver) -> DmaVerdict:
    """The caller mutes afterwards, which ends the pattern."""
    if not _switch_on(driver.sdr, driver.RECEIVE_PATTERN):
        return "unknown"
    return "works" if _captures_signal(driver.sdr, driver.station) else "dead"


def transmit_dma(driver: TransceiverDriver) -> DmaVerdict:
    """The caller mutes before and afterwards, which ends the loopback, the tone and the buffer.

    The loopback is checked first with the DDS, which needs no DMA: silence, then a tone. If it
    works and a buffer does not come back, the DMA is dead.
    """
    sdr, station, sample_rate = driver.sdr, driver.station, driver.frame.sample_rate
    if not _switch_on(sdr, driver.DIGITAL_LOOPBACK):
        return "unknown"
    sdr.rx_enabled_channels = sdr.tx_enabled_channels

    def dds(scale: float) -> None:
        tone = {"frequency": str(round(sample_rate / _PERIOD)), "raw": "1", "scale": str(scale)}
        # The other tones hold the tuning stamp and the stop mark.
        tones = [(dac, "out altvoltage*[02468]", tone) for dac in station.transceiver.dacs]
        known_state.apply(sdr.ctx, tones)

    if _captures_signal(sdr, station):
        return "unknown"
    dds(0.25)
    if not _captures_signal(sdr, station):
        return "unknown"
    dds(0)
    tone = 2**13 * np.exp(2j * np.pi * np.arange(_SAMPLES) / _PERIOD)
    try:
        buffers.push(sdr, [tone] * len(sdr.tx_enabled_channels))
    except TimeoutError:
        return "dead"
    return "works" if _captures_signal(sdr, station) else "dead"


def _switch_on(sdr: Any, mode: known_state.Settings) -> bool:
    """Returns whether the board has this mode."""
    steps = list(known_state.writes(sdr.ctx, mode))
    for step in steps:
        step()
    return bool(steps)


def _captures_signal(sdr: Any, station: Station) -> bool:
    """Whether a capture arrives, with a large signal on each of the node's channels."""
    sdr.rx_buffer_size = _SAMPLES
    try:
        iq = buffers.pull(sdr)[list(station.channels)].astype(int)
    except TimeoutError:
        return False
    return bool(
        iq.size and np.ptp(iq, axis=1).max(axis=1).min() > _LEAST_SWING * station.full_scale
    )
