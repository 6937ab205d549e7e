"""The TDD engine of a Pluto's FPGA, after ADI's `axi_tdd` core.

Output 1 is the receive DMA's sync: a capture starts when it is high. Output 2 holds the transmit
data path in reset while it is high.
"""

from functools import partial

from hil.emulator.context import Attribute, Channel, Device, fixed, flags, numbers
from hil.phy.frame import Frame

IDLE, ARMED, RUNNING = "0", "1", "3"
#: The level of each output after boot. The polarity registers all read 0 nonetheless.
BOOT_LEVELS = (0, 1, 0)


class EmulatedTddEngine:
    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        outputs = [
            Channel(
                f"channel{n}", True, flags("enable polarity") | numbers("on_raw off_raw", 2**32)
            )
            for n in range(len(BOOT_LEVELS))
        ]
        timing = numbers("frame_length_ms startup_delay_ms burst_count", 2**32)
        control = flags("enable sync_external sync_internal sync_reset sync_soft") | {
            "state": fixed(IDLE)
        }
        self.device = Device("iio-axi-tdd-0", outputs, control | timing)
        #: Where each output rests. The core copies the polarities only while it is enabled.
        self.levels: tuple[int, ...] = BOOT_LEVELS
        #: Whether its frames began on the bench's shared pulse.
        self._in_step = False
        shapes = [output[key] for output in outputs for key in ("polarity", "on_raw", "off_raw")]
        for register in (*timing.values(), *shapes):
            register.ignores_writes = self.enabled
        self.device["enable"].after_write = self._switch
        self.device["sync_soft"].after_write = partial(self._sync, shared=False)

    @property
    def state(self) -> Attribute:
        return self.device["state"]

    def enabled(self) -> bool:
        return self.device["enable"].value == "1"

    def waiting(self) -> bool:
        """Whether only the shared pulse can start it."""
        return self.state.value == ARMED and self.device["sync_external"].value == "1"

    def pulse(self) -> None:
        """An edge at the sync input."""
        if self.device["sync_external"].value == "1":
            self._sync(shared=True)

    def passes(self, transmit: bool) -> bool:
        """Whether the DMA of this direction ever moves a sample."""
        index = 2 if transmit else 1
        return self._pulses(index) or self.levels[index] == (not transmit)

    def on_trigger(self, transmit: bool) -> bool:
        """Whether a buffer starts with a period of the bench: on a short pulse as a frame opens."""
        index = 2 if transmit else 1
        on, off = (self.device.channels[index][key].number for key in ("on_raw", "off_raw"))
        rise, fall = (off, on) if self.levels[index] else (on, off)
        length = self.device["frame_length_ms"].number * self._frame.sample_rate / 1e3
        in_time = self._in_step and abs(length - self._frame.period) < 0.25
        return in_time and self._pulses(index) and rise == 0 < fall <= 16

    def _pulses(self, index: int) -> bool:
        output = self.device.channels[index]
        shaped = (
            output["enable"].value == "1" and output["on_raw"].number != output["off_raw"].number
        )
        return shaped and self.enabled() and self.state.value == RUNNING

    def _switch(self) -> None:
        if not self.enabled():
            self.state.value = IDLE
        elif self.state.value == IDLE:
            self.state.value = ARMED
            self.levels = tuple(int(output["polarity"].value) for output in self.device.channels)

    def _sync(self, shared: bool) -> None:
        restarts = self.state.value == RUNNING and self.device["sync_reset"].value == "1"
        if restarts or self.state.value == ARMED:
            self.state.value, self._in_step = RUNNING, shared
