"""The shape of a beacon slot in time and frequency."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from hil.config.schema import Table
from hil.phy.types import Whole

#: How long after the trigger a slot may begin, in samples.
TRIGGER_LATENCY = 512


class Frame(Table, frozen=True, kw_only=True):
    """One period of a transmitter's cyclic buffer: a preamble, if any, then the probing symbols."""

    fft_size: Annotated[int, Meta(ge=16, le=8192)]
    cp_length: Annotated[int, Meta(ge=0, le=8192)]
    symbols_per_slot: Annotated[int, Meta(ge=4, le=256)]
    s0: Annotated[int, Meta(ge=2, le=254)]
    #: Signed FFT bins, [stream][tone].
    subcarriers: tuple[tuple[int, ...], ...]
    sample_rate: Annotated[float, Meta(ge=1e3, le=1e12)]
    carrier_hz: Annotated[float, Meta(ge=1e3, le=1e12)]
    #: Zero for ideal triggered radios, whose slots begin at sample 0.
    preamble_symbols: Annotated[int, Meta(ge=0, le=32)] = 0
    #: Whether clocks run free, so that a slot may begin anywhere in a capture.
    free: bool = False

    @property
    def bins(self) -> Whole:
        """`subcarriers` as an array [stream, tone]."""
        return np.array(self.subcarriers)

    @property
    def streams(self) -> int:
        return len(self.subcarriers)

    @property
    def tones(self) -> int:
        return len(self.subcarriers[0])

    @property
    def symbol_length(self) -> int:
        return self.fft_size + self.cp_length

    @property
    def preamble_length(self) -> int:
        return self.preamble_symbols * self.symbol_length

    @property
    def probing_length(self) -> int:
        return self.symbols_per_slot * self.symbol_length

    @property
    def period(self) -> int:
        return self.preamble_length + self.probing_length

    @property
    def capture_length(self) -> int:
        """Samples that are sure to hold a whole slot, and in free timing two preambles."""
        if self.free:
            return 2 * self.period + self.preamble_length + self.symbol_length
        return self.period + (TRIGGER_LATENCY if self.preamble_symbols else 0)


def spread_subcarriers(
    fft_size: int, streams: int, tones: int, occupied: float
) -> tuple[tuple[int, ...], ...]:
    """Evenly spaced bins over a share `occupied` of the band, given to the streams in turn.

    The comb sits a third of a step off centre, so that no bin is DC or another's I/Q image.
    """
    count = streams * tones
    step = occupied * fft_size / (count + 2 / 3)
    bins = [round((index - count // 2 + 1 / 3) * step) for index in range(count)]
    return tuple(tuple(bins[stream::streams]) for stream in range(streams))
