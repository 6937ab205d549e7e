"""An emulated Pluto, AD9361 or FMComms5, after ADI's kernel driver."""

import errno
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from hil.config.kits import Transceiver
from hil.emulator.context import (
    Attribute,
    Attributes,
    Device,
    IioChannel,
    chosen,
    command,
    fixed,
    flags,
    numbers,
    ranged,
    refuse,
    spoiling,
)
from hil.emulator.cores import adc_core, dac_core, dds_tone
from hil.emulator.tdd import Wiring
from hil.emulator.transceiver import Buffer, EmulatedTransceiver, Image, receive_gain

#: The lowest sample rate, and the lowest receive and transmit frequency, that each board reports.
_FLOORS = {
    "Pluto": (2083333, 325000000, 325000000),
    "ad9361": (1041666, 70000000, 46875001),
    "FMComms5": (520833, 70000000, 46875001),
}
#: The lowest sample rate without the FIR filter's decimation.
_UNFILTERED_FLOOR = 2083333
_PATH_RATES = "BBPLL:983040000 DAC:122880000 T2:122880000 T1:61440000 TF:30720000 TXSAMP:30720000"
_FDD, _ATTENUATION = "adi,frequency-division-duplex-mode-enable", "adi,tx-attenuation-mdB"
_PIN_CONTROL = "adi,ensm-enable-txnrx-control-enable"
_MODES = {
    True: "sleep wait alert fdd pinctrl pinctrl_fdd_indep",
    False: "sleep wait alert rx tx pinctrl",
}
#: `ensm_mode` reads the state that the chip is in, which need not be the word that was written.
_STATES = {"wait": "sleep", "pinctrl": "alert", "pinctrl_fdd_indep": "fdd"}
_TDD = Wiring((0, 1, 1), 2)
_TDD_V038 = Wiring((0, 1, 0), 2, tx_resets=True, version="2.00.a")
#: By firmware.
PLUTO_DESIGNS = {
    firmware: Image(tdd=replace(wiring, gated_trigger=True), resampler=True, firmware=firmware)
    for firmware, wiring in (("v0.39", _TDD), ("v0.38", _TDD_V038))
}


class EmulatedAd936x(EmulatedTransceiver):
    @staticmethod
    def designs(model: Transceiver) -> Mapping[str, Image]:
        return PLUTO_DESIGNS if model.pyadi_class == "Pluto" else {}

    @staticmethod
    def plain_image(can_trigger: bool) -> Image:
        """On another carrier board, triggered timing needs a TDD engine like the Pluto's."""
        return Image(tdd=_TDD if can_trigger else None)

    def boot(self) -> list[Device]:
        self._chips = [_Chip(name, self.model, self._randomise_phase) for name in self.model.phys]
        dac, *others = devices = _cores(self.model)
        #: By direction, whether a Pluto's FPGA resamples by 8.
        self._by_eight = {True: False, False: False}
        for core in (dac, others[0]) if self.image.resampler else ():
            rates = self._fpga_filter(output=core is dac)
            for channel in core.channels:
                channel.attributes |= rates if channel.scan else {}
        return [*(chip.device for chip in self._chips), *devices]

    def leave_tuned(self, lo_hz: float) -> None:
        super().leave_tuned(lo_hz)
        bandwidth = str(round(min(0.8 * self.frame.sample_rate, 40e6)))
        for chip in self._chips:
            chip.rate.on_write = self._randomise_phase
            chip.tracking.value = chip.tracking.neutral = "0"
            for output in (False, True):
                chip.device.channel("voltage0", output)["rf_bandwidth"].value = bandwidth

    def open(self, device: Device, samples: int, mask: int, cyclic: bool) -> Buffer:
        if device.name == self.model.adc and any(chip.tracking.number for chip in self._chips[1:]):
            self._randomise_phase()
        return super().open(device, samples, mask, cyclic)

    def sends_by_itself(self, channel: int) -> bool:
        chip = self._chips[channel // 2]
        return chip.bist == "1" or chip.loopback == "2"

    def gives_pattern(self, channel: int) -> bool:
        return self._chips[channel // 2].bist == "2"

    def loops_back(self, channel: int) -> bool:
        return self._chips[channel // 2].loopback == "1"

    def lo_hz(self, channel: int, output: bool) -> float:
        return float("nan") if self._by_eight[output] else super().lo_hz(channel, output)

    def _spoilt(self, side: str) -> bool:
        filtered = any(chip.filters[side == "tx"].number for chip in self._chips)
        return super()._spoilt(side) or (filtered and self.frame.sample_rate > _UNFILTERED_FLOOR)

    def _take_trigger(self, device: Device) -> bool:
        return bool(self.tdd and self.tdd.on_trigger(device.name != self.model.adc))

    def powered(self, channel: int, output: bool = True) -> bool:
        chip = self._chips[channel // 2]
        oscillator = chip.device.channel(f"altvoltage{output:d}", True)
        awake = chip.mode in ("fdd", "tx" if output else "rx")
        return awake and oscillator["powerdown"].value == "0"

    def _lo(self, channel: int, output: bool) -> Attribute:
        return self._phy(channel).channel(f"altvoltage{output:d}", True)["frequency"]

    def _fpga_filter(self, output: bool) -> Attributes:
        chip_rate = self._chips[0].rate
        rate = Attribute(examples=("30720000", "3840000"))
        offered = fixed("30720000 3840000")

        def show() -> None:
            rates = [int(chip_rate.value), int(chip_rate.value) // 8]
            rate.value, offered.value = str(rates[self._by_eight[output]]), "{} {}".format(*rates)

        def choose(text: str) -> str:
            self._by_eight[output] = float(text) < chip_rate.number / 2
            return text

        rate.before_read, offered.before_read, rate.parse = show, show, choose
        return {"sampling_frequency": rate, "sampling_frequency_available": offered}


def _cores(model: Transceiver) -> list[Device]:
    """The DAC cores, then the ADC cores. The first of each has the buffer."""
    chips = len(model.phys)
    tones, word_bytes = 4 * model.channels // chips, 8 * chips
    dac = dac_core(model.dacs[0], tones, model.channels, word_bytes)
    adc = adc_core(model, [f"voltage{index}" for index in range(2 * model.channels)], word_bytes)
    if chips == 1:
        return [dac, adc]
    # The FMComms5's second chip has its tones and corrections on cores of its own.
    second_dac = Device(model.dacs[1], [dds_tone(index) for index in range(tones)])
    second_adc = Device("cf-ad9361-B")
    for first, second in ((dac, second_dac), (adc, second_adc)):
        for index, channel in enumerate(first.channels[-4:]):
            moved, channel.attributes = channel.attributes, {}
            second.channels.append(IioChannel(f"voltage{index}", channel.output, moved))
    return [dac, second_dac, adc, second_adc]


class _Chip:
    """One AD9361. Its state is kept apart from the attributes, which do not always show it."""

    def __init__(self, name: str, model: Transceiver, retuned: Callable[[], None]) -> None:
        self.mode, self.bist, self.loopback, self._decimation = "fdd", "0", "0", 0
        self._retuned = retuned
        #: The FIR filters' switches, for receiving and for sending.
        self.filters = [flags("filter_fir_en")["filter_fir_en"] for _ in range(2)]
        self.device = Device(name, self._channels(model), self._attributes(), self._debug())
        settings = {it: None for path, it in self.device.walk() if not path.startswith("debug")}
        self._as_booted = {it: it.value for it in settings}
        for each in settings.keys() - {self.device["ensm_mode"]}:
            each.locked = lambda: self.mode == "sleep"

    def _channels(self, model: Transceiver) -> list[IioChannel]:
        slowest, *lowest = _FLOORS[model.pyadi_class]
        rates = ranged("sampling_frequency", 30720000, slowest, 1, round(model.sample_rate[1]))
        self.rate = rates["sampling_frequency"]
        self.rate.limits, self.rate.parse = (0, model.sample_rate[1]), self._check_rate
        both = flags("voltage_filter_fir_en")
        self._wire_filters(both["voltage_filter_fir_en"])
        channels = [IioChannel("out", False, both)]
        for index, side in enumerate(("RX", "TX")):
            tuning = ranged("frequency", 2400000000, lowest[index], 1, round(model.lo_hz[1]))
            tuning |= flags("powerdown") | spoiling(side.lower(), flags("external"))
            channels.append(IioChannel(f"altvoltage{index}", True, tuning, f"{side}_LO"))
        tracking = "quadrature_tracking_en bb_dc_offset_tracking_en rf_dc_offset_tracking_en"
        ports = chosen("rf_port_select", "A_BALANCED", "A_BALANCED B_BALANCED C_BALANCED")
        receiving = rates | ranged("rf_bandwidth", 18000000, 200000, 1, 56000000)
        receiving |= spoiling("rx", flags(tracking, 1) | ports) | {"filter_fir_en": self.filters[0]}
        self.tracking = receiving["quadrature_tracking_en"]
        sending = rates | ranged("rf_bandwidth", 18000000, 200000, 1, 40000000)
        sending |= spoiling("tx", chosen("rf_port_select", "A", "A B"))
        sending |= {"filter_fir_en": self.filters[1]}
        for index in range(min(2, model.channels)):
            agc = chosen(
                "gain_control_mode", "slow_attack", "manual fast_attack slow_attack hybrid"
            )
            gain = receive_gain(agc | ranged("hardwaregain", 71, -3, 1, 71), "manual")
            channels.append(IioChannel(f"voltage{index}", False, receiving | gain))
            attenuation = ranged("hardwaregain", -10, -89.75, 0.25, 0)
            attenuation["hardwaregain"].unit = " dB"
            channels.append(IioChannel(f"voltage{index}", True, sending | attenuation))
        return channels

    def _attributes(self) -> Attributes:
        taps = Attribute(parse=self._load_filter, examples=("RX 3 GAIN -12 DEC 2\n1,1\n",))
        calibrations = "auto manual manual_tx_quad tx_quad rf_dc_offs rssi_gain_step"
        attributes = {"filter_fir_config": taps, "tx_path_rates": fixed(_PATH_RATES)}
        attributes |= spoiling("tx", chosen("calib_mode", "auto", calibrations))
        attributes |= spoiling(
            "rx tx", chosen("trx_rate_governor", "nominal", "nominal highest_osr")
        )
        attributes |= chosen("ensm_mode", "fdd", _MODES[True])
        attributes["ensm_mode"].parse = self._enter
        return attributes

    def _debug(self) -> Attributes:
        debug = flags(_FDD, 1) | flags(_PIN_CONTROL) | numbers(_ATTENUATION, 89750, 10000)
        debug |= {
            "initialize": Attribute(choices=("1",), after_write=self._initialise),
            "loopback": command(1, "1", "2"),
            "bist_prbs": command(1, "0", "1", "2"),
            "bist_tone": command(4, "1 0 0 0", "2 0 0 0"),
        }
        # Both self-tests write one register, and each reads back only its own last write.
        for key, state in (("loopback", "loopback"), ("bist_prbs", "bist"), ("bist_tone", "bist")):
            debug[key].after_write = partial(self._take, debug[key], state)
        return debug | spoiling("rx tx", numbers("calibration_switch_control", 3))

    def _take(self, attribute: Attribute, state: str) -> None:
        setattr(self, state, attribute.value)

    def _enter(self, mode: str) -> str:
        self.mode = mode
        return _STATES.get(mode, mode)

    def _initialise(self) -> None:
        """A reset, and the set-up of the device tree. The transmitter comes up."""
        device, fdd = self.device, bool(self.device.debug[_FDD].number)
        for attribute, value in self._as_booted.items():
            attribute.value = value
        for channel in device.channels:
            if channel.output and "hardwaregain" in channel.attributes:
                channel["hardwaregain"].value = str(-device.debug[_ATTENUATION].number / 1000)
        device["ensm_mode"].choices = tuple(_MODES[fdd].split())
        device["ensm_mode_available"].value = _MODES[fdd]
        mode = "pinctrl" if device.debug[_PIN_CONTROL].number else "fdd" if fdd else "rx"
        device["ensm_mode"].value = self._enter(mode)
        self.bist, self.loopback, self._decimation = "0", "0", 0
        self._retuned()

    def _load_filter(self, text: str) -> str:
        if not (found := re.search(r"DEC ([124])", text)):
            raise refuse()
        self._decimation = int(found[1])
        return f"FIR Rx: 128,{found[1]} Tx: 128,{found[1]}"

    def _check_rate(self, text: str) -> str:
        decimation = self._decimation if all(each.number for each in self.filters) else 1
        if float(text) < _UNFILTERED_FLOOR // decimation:
            raise refuse()
        return str(int(float(text)))

    def _wire_filters(self, both: Attribute) -> None:
        def check(text: str) -> str:
            if text == "1" and not self._decimation:
                raise refuse(errno.ENODATA)
            if text == "0" and self.rate.number < _UNFILTERED_FLOOR:
                raise refuse()
            return text

        def switch_both() -> None:
            for each in self.filters:
                each.value = both.value

        def show() -> None:
            both.value = min(each.value for each in self.filters)

        for each in (both, *self.filters):
            each.parse = check
        both.after_write, both.before_read = switch_both, show
