"""The control lines of the X-band platform's converter, through libiio alone.

Stingray's own lines, `stingray_control`, switch its supply rails. Nothing in hil touches them.
"""

from typing import Any

from hil.radio import libiio

DEVICE = "xud_control"
#: Device trees with 8 or 14 lines have them in other orders.
LINES = 6
RX_GAIN, TRANSMIT, PLL_LOW_BAND = 0, (1, 2, 3, 4), 5
#: ADI's present TDD engine under both of its names. The older one has `en` for `enable`.
_TDD_ENGINES = ("iio-axi-tdd-0", "axi-core-tdd")
#: While the first of these outputs is high, the second overrides all four T/R lines.
_TDD_OVERRIDE = ("channel2", "channel5")


def count_lines(context: Any) -> int:
    return sum(line.output for line in libiio.device(context, DEVICE).channels)


def set_line(context: Any, line: int, high: bool) -> None:
    libiio.attribute(context, DEVICE, "raw", f"voltage{line}").value = str(int(high))


def to_receive(context: Any) -> None:
    """Lines in an unknown order are left alone: the DACs and the array are muted without them."""
    if count_lines(context) == LINES:
        for line in TRANSMIT:
            set_line(context, line, False)


def take_lines_back(context: Any) -> None:
    """From a TDD engine that another program left in charge of them."""
    for engine in filter(None, map(context.find_device, _TDD_ENGINES)):
        if "enable" not in engine.attrs:
            engine.attrs["en"].value = "0"
            continue
        enable = engine.attrs["enable"]
        outputs = filter(None, (engine.find_channel(name, True) for name in _TDD_OVERRIDE))
        settings = [output.attrs[key] for output in outputs for key in ("enable", "polarity")]
        if any(each.value != "0" for each in (enable, *settings)):
            enable.value = "0"
            for each in settings:
                each.value = "0"
            enable.value = "1"  # The outputs take new polarities only while it is enabled.
            enable.value = "0"
