"""An emulated ADRV9002, after ADI's kernel driver."""

import errno
from functools import partial

from hil.emulator.context import (
    Attribute,
    Attributes,
    Device,
    IioChannel,
    chosen,
    fixed,
    flags,
    numbers,
    refuse,
    spoiling,
    unreadable,
)
from hil.emulator.cores import synchronised_cores
from hil.emulator.tdd import older_engine
from hil.emulator.transceiver import EmulatedTransceiver, receive_gain

_NORMAL = "TESTMODE_DATA_NORMAL"
_PATTERNS = (_NORMAL, "TESTMODE_DATA_RAMP_16_BIT", "TESTMODE_DATA_PRBS15")
_RECEIVE_ON = (
    "agc_tracking_en bbdc_rejection_en bbdc_rejection_tracking_en quadrature_fic_tracking_en "
    "rfdc_tracking_en"
)
_RECEIVE_OFF = "dynamic_adc_switch_en hd_tracking_en orx_en quadrature_w_poly_tracking_en"
_TRANSMIT_OFF = (
    "close_loop_gain_tracking_en lo_leakage_tracking_en loopback_delay_tracking_en "
    "pa_correction_tracking_en quadrature_tracking_en"
)


class EmulatedAdrv9002(EmulatedTransceiver):
    def boot(self) -> list[Device]:
        model, names = self.model, ("RX1_LO", "RX2_LO", "TX1_LO", "TX2_LO")
        self._chip = phy = Device(model.phys[0])
        for index, name in enumerate(names):
            tuning = {"frequency": Attribute("2400000000", model.lo_hz)}
            phy.channels.append(IioChannel(f"altvoltage{index}", True, tuning, name))
        #: The test pattern in force on each interface, such as "rx0".
        self._patterns: dict[str, str] = {}
        self.states: list[ChannelState] = []
        for index in range(2):
            for output in (False, True):
                port = IioChannel(f"voltage{index}", output, self._settings(output))
                phy.channels.append(port)
                self.states.append(ChannelState(port, self._lo(index, output)))
                phy.debug |= self._test_modes(f"{'tx' if output else 'rx'}{index}")
            for loopback in (
                f"rx{index}_near_end_loopback",
                f"tx{index}_ssi_test_mode_loopback_en",
            ):
                phy.debug[loopback] = unreadable(Attribute(choices=("0", "1")))
        cores = synchronised_cores(model, 8, self.image.sync_input, corrected=False)
        return [phy, *cores, older_engine()]

    def sends_by_itself(self, channel: int) -> bool:
        repeats = self._chip.debug[f"rx{channel}_near_end_loopback"].number
        return bool(repeats) or self._patterns[f"tx{channel}"] != _NORMAL

    def gives_pattern(self, channel: int) -> bool:
        return self._patterns[f"rx{channel}"] != _NORMAL

    def loops_back(self, channel: int) -> bool:
        return bool(self._chip.debug[f"tx{channel}_ssi_test_mode_loopback_en"].number)

    def powered(self, channel: int, output: bool = True) -> bool:
        port = self._port(channel, output)
        return port["en"].value == "1" and port["ensm_mode"].value == "rf_enabled"

    def _lo(self, channel: int, output: bool) -> Attribute:
        return self._chip.channel(f"altvoltage{2 * output + channel}", True)["frequency"]

    def _settings(self, output: bool) -> Attributes:
        model = self.model
        settings = {"sampling_frequency": fixed(round(self.frame.sample_rate)), **flags("en", 1)}
        settings |= chosen("ensm_mode", "rf_enabled", "calibrated primed rf_enabled")
        path = chosen("port_en_mode", "spi", "spi pin") | numbers("nco_frequency", 20_000)
        if output:
            settings |= chosen("atten_control_mode", "spi", "bypass spi pin")
            settings["hardwaregain"] = Attribute("-10", model.tx_gain_db, unit=" dB")
            return settings | spoiling("tx", path | flags(_TRANSMIT_OFF))
        settings |= chosen("gain_control_mode", "automatic", "spi pin automatic")
        settings["hardwaregain"] = Attribute("34", model.rx_gain_db)
        path |= flags(_RECEIVE_ON, 1) | flags(_RECEIVE_OFF)
        path |= numbers("bbdc_loop_gain_raw", 2**31, 1048576)
        path |= chosen("digital_gain_control_mode", "spi", "automatic spi")
        path["interface_gain"] = Attribute("0dB", choices=("18dB", "6dB", "0dB", "-12dB"))
        path["interface_gain"].locked = lambda: settings["ensm_mode"].value != "rf_enabled"
        return receive_gain(settings, "spi") | spoiling("rx", path)

    def _test_modes(self, interface: str) -> Attributes:
        """A pattern is chosen first, and comes into force with a second write."""
        pattern = Attribute(_NORMAL, choices=_PATTERNS)
        configure = unreadable(Attribute(choices=("1",)))
        configure.after_write = partial(self._configure, interface, pattern)
        self._configure(interface, pattern)
        prefix = f"{interface}_ssi_test_mode"
        return {f"{prefix}_data": pattern, f"{prefix}_configure": configure}

    def _configure(self, interface: str, pattern: Attribute) -> None:
        self._patterns[interface] = pattern.value


class ChannelState:
    """`en` = 0 remembers the state and leaves it; `en` = 1 returns to what is remembered.

    Writes that need the state "calibrated" use the same memory, and so overwrite it.
    """

    def __init__(self, channel: IioChannel, oscillator: Attribute) -> None:
        self._mode, self._power = channel["ensm_mode"], channel["en"]
        self._powered, self._remembered = True, self._mode.value
        #: ADI's sources leave open whether a channel without power takes a new state.
        self.obeys_unpowered = False
        self._power.after_write = self._switch
        self._mode.on_write = self._check_power
        oscillator.after_write = self._remember
        if channel.output:
            channel["atten_control_mode"].after_write = self._remember

    def _remember(self) -> None:
        self._remembered = self._mode.value

    def _switch(self) -> None:
        was, self._powered = self._powered, self._power.value == "1"
        if was and not self._powered:
            self._remember()
            self._mode.value = "calibrated"
        elif self._powered and not was:
            self._mode.value = self._remembered

    def _check_power(self) -> None:
        if not (self._powered or self.obeys_unpowered):
            raise refuse(errno.EFAULT)
