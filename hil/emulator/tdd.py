"""ADI's TDD engine, after its `axi_tdd` core, and how an FPGA design can wire its outputs."""

from dataclasses import dataclass

from hil.emulator.context import (
    Attribute,
    Attributes,
    Device,
    IioChannel,
    fixed,
    flags,
    gpio_lines,
    numbers,
    spoiling,
)
from hil.phy.frame import Frame

IDLE, ARMED, RUNNING = "0", "1", "3"
#: Output 1 is the receive DMA's sync in every design.
_RX_SYNC = 1
#: In the X-band designs, output 2 hands the pins to the engine, and 3 then enables the ADCs.
_TAKES_PINS, _ADC_ENABLE = 2, 3


@dataclass(frozen=True)
class Wiring:
    """A DMA moves data only once its sync output has been high."""

    #: The level of each output after boot. The polarity registers all read 0 nonetheless.
    boot_levels: tuple[int, ...]
    #: The transmit DMA's sync, if it has one.
    tx_output: int | None
    #: Whether that output holds the transmit path in reset while it is high, instead.
    tx_resets: bool = False
    version: str = "2.00.b"
    name: str = "iio-axi-tdd-0"
    #: Whether the trigger pin is ANDed with the GPIO line `phaser_enable`.
    gated_trigger: bool = False
    #: The output that is the XUD1A's T/R line while the engine has the pins.
    tr_output: int = 5
    #: Whether the ADCs work only while the engine has the pins.
    needs_pins: bool = False


def older_engine() -> Device:
    """ADI's older TDD core, which gates the DMAs only while it runs."""
    return Device("axi-core-tdd", attributes=spoiling("rx tx", flags("en")))


class EmulatedTddEngine:
    def __init__(self, frame: Frame, wiring: Wiring) -> None:
        self._frame, self.wiring = frame, wiring
        outputs = [
            IioChannel(f"channel{n}", True, flags("enable polarity") | self._times("on off"))
            for n in range(len(wiring.boot_levels))
        ]
        timing = self._times("frame_length startup_delay internal_sync_period")
        timing |= numbers("burst_count", 2**32)
        control = flags("enable sync_external sync_internal sync_reset sync_soft")
        control |= {"state": fixed(IDLE), "version": fixed(wiring.version)}
        self.device = Device(wiring.name, outputs, control | timing)
        self._gates = [gpio_lines("PHASER_ENABLE")] if wiring.gated_trigger else []
        self.devices = [self.device, *self._gates]
        #: Where each output rests. The core copies the polarities only while it is enabled.
        self.levels: tuple[int, ...] = wiring.boot_levels
        #: Whether its frames began on the bench's shared pulse.
        self._in_step = False
        shapes = [
            it for output in outputs for key, it in output.attributes.items() if key != "enable"
        ]
        for register in (*timing.values(), *shapes):
            register.ignores_writes = self.enabled
        self.device["enable"].after_write = self._switch
        self.device["sync_soft"].after_write = self._soft_sync

    @property
    def state(self) -> Attribute:
        return self.device["state"]

    def enabled(self) -> bool:
        return self.device["enable"].value == "1"

    def waiting(self) -> bool:
        """Whether only the shared pulse can start it."""
        return self.state.value == ARMED and self.device["sync_external"].value == "1"

    def pulse(self) -> None:
        """An edge at the board's trigger pin."""
        gate_open = all(gpio.channels[0]["raw"].number for gpio in self._gates)
        if gate_open and self.device["sync_external"].value == "1":
            self._sync(shared=True)

    def passes(self, transmit: bool) -> bool:
        """Whether the DMA of this direction ever moves a sample."""
        index = self.wiring.tx_output if transmit else _RX_SYNC
        if index is None:
            return True
        return self._pulses(index) or self.levels[index] != (transmit and self.wiring.tx_resets)

    def on_trigger(self, transmit: bool) -> bool:
        """Whether a buffer starts with a period of the bench: on a short pulse as a frame opens."""
        index = self.wiring.tx_output if transmit else _RX_SYNC
        if index is None:
            return False
        on, off = (self.device.channels[index][key].number for key in ("on_raw", "off_raw"))
        rise, fall = (off, on) if self.levels[index] else (on, off)
        length = self.device["frame_length_ms"].number * self._frame.sample_rate / 1e3
        in_time = self._in_step and abs(length - self._frame.period) < 0.25
        return in_time and self._pulses(index) and rise == 0 < fall <= 16

    def enables_adc(self) -> bool:
        """On the X-band platform."""
        has_pins = self.levels[_TAKES_PINS]
        return bool(self.levels[_ADC_ENABLE]) if has_pins else not self.wiring.needs_pins

    def tr_line(self) -> bool | None:
        """On the X-band platform, the T/R level that overrides the XUD1A's own lines, if any."""
        return bool(self.levels[self.wiring.tr_output]) if self.levels[_TAKES_PINS] else None

    def _times(self, names: str) -> Attributes:
        """Each is one register, in ticks and in milliseconds."""
        ticks_per_ms = self._frame.sample_rate / 1e3

        def pair(name: str) -> Attributes:
            raw, ms = Attribute(limits=(0, 2**32)), Attribute(limits=(0, 2**32 / ticks_per_ms))
            raw.after_write = lambda: setattr(ms, "value", f"{raw.number / ticks_per_ms:f}")
            ms.after_write = lambda: setattr(raw, "value", str(round(ms.number * ticks_per_ms)))
            return {f"{name}_raw": raw, f"{name}_ms": ms}

        return {key: it for name in names.split() for key, it in pair(name).items()}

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
            if self.device["sync_internal"].number:
                self._sync(shared=False)

    def _soft_sync(self) -> None:
        soft = self.device["sync_soft"]
        if soft.number:
            self._sync(shared=False)
        soft.value = "0"

    def _sync(self, shared: bool) -> None:
        restarts = self.state.value == RUNNING and self.device["sync_reset"].value == "1"
        if restarts or self.state.value == ARMED:
            self.state.value, self._in_step = RUNNING, shared
