"""The control lines of the X-band platform's converter, through libiio alone.

Stingray's own lines, `stingray_control`, switch its supply rails. Nothing in hil touches them.
"""

from functools import partial
from typing import Any

from hil.config.station import Station
from hil.radio import libiio, tdd

DEVICE = "xud_control"
#: Device trees with 8 or 14 lines have them in other orders.
LINES = 6
RX_GAIN, TRANSMIT, PLL_LOW_BAND = 0, (1, 2, 3, 4), 5


def count_lines(context: Any) -> int:
    return sum(line.output for line in libiio.device(context, DEVICE).channels)


def set_line(context: Any, line: int, high: bool) -> None:
    libiio.attribute(context, DEVICE, "raw", f"voltage{line}").value = str(int(high))


def to_receive(context: Any) -> None:
    """Lines in an unknown order are left alone: the DACs and the array are muted without them."""
    if count_lines(context) == LINES:
        libiio.write_all(partial(set_line, context, line, False) for line in TRANSMIT)


def set_engine(context: Any, station: Station, transmit: bool = False) -> None:
    """Let both DMAs run, and give the T/R lines to whatever the bench's `tr_control` names.

    Outputs 0 and 1 are the DMAs' syncs. While 2 is high the engine has the pins: 3 enables the
    ADCs, and 4 or 5, by the image, switches the XUD1A to transmit.
    """
    if engine := tdd.engine_of(context):
        pins = (
            (1, not transmit, transmit, transmit) if station.node.tr_control == "tdd" else [0] * 4
        )
        engine.rest([1, 1, *map(int, pins)])
