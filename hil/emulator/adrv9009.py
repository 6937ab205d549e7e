"""An emulated ADRV9009, alone or as the ZU11EG's pair, after ADI's kernel driver."""

from hil.emulator.context import (
    Attribute,
    Device,
    IioChannel,
    chosen,
    command,
    fixed,
    flags,
    spoiling,
)
from hil.emulator.cores import synchronised_cores
from hil.emulator.transceiver import EmulatedTransceiver, receive_gain


class EmulatedAdrv9009(EmulatedTransceiver):
    def boot(self) -> list[Device]:
        cores = synchronised_cores(self.model, 16, self.image.sync_input)
        return [*map(self._chip, self.model.phys), *cores]

    def sends_by_itself(self, channel: int) -> bool:
        return bool(self._phy(channel).debug["bist_tone"].number)

    def gives_pattern(self, channel: int) -> bool:
        return bool(self._phy(channel).debug["bist_framer_a_prbs"].number)

    def loops_back(self, channel: int) -> bool:
        return bool(self._phy(channel).debug["bist_framer_a_loopback"].number)

    def powered(self, channel: int, output: bool = True) -> bool:
        on = self._phy(channel)["ensm_mode"].value == "radio_on"
        return on and self._port(channel, output)["powerdown"].value == "0"

    def _lo(self, channel: int, output: bool) -> Attribute:
        return self._phy(channel).channel("altvoltage0", True)["frequency"]

    def _chip(self, name: str) -> Device:
        model = self.model
        tuning = {"frequency": Attribute("2400000000", model.lo_hz)}
        tuning |= spoiling("rx tx", flags("frequency_hopping_mode_enable"))
        channels = [IioChannel("altvoltage0", True, tuning, "TX_LO")]
        for index in range(2):
            gain = chosen("gain_control_mode", "slow_attack", "manual slow_attack")
            gain["hardwaregain"] = Attribute("30", model.rx_gain_db)
            receiving = flags("bb_dc_offset_tracking_en quadrature_tracking_en", 1)
            receiving |= flags("gain_control_pin_mode_en hd2_tracking_en")
            receiving = receive_gain(gain, "manual") | spoiling("rx", receiving)
            attenuation = {"hardwaregain": Attribute("-10", model.tx_gain_db, unit=" dB")}
            sending = flags("quadrature_tracking_en", 1)
            sending |= flags("atten_control_pin_mode_en lo_leakage_tracking_en")
            sending = attenuation | spoiling("tx", sending)
            for output, own in ((False, receiving), (True, sending)):
                own["sampling_frequency"] = fixed(round(self.frame.sample_rate))
                channels.append(IioChannel(f"voltage{index}", output, own | flags("powerdown")))
            # An observation receiver takes the converters of the receiver.
            observation = spoiling("rx", flags("powerdown", 1))
            channels.append(IioChannel(f"voltage{index + 2}", False, observation))
        attributes = chosen("ensm_mode", "radio_on", "radio_on radio_off")
        attributes |= spoiling("rx tx", flags("radio_pinctrl_en"))
        debug = {
            "bist_tone": command(3, "1 1000 1000"),
            "bist_framer_a_prbs": command(1, "3", "8"),
            "bist_framer_a_loopback": command(1, "1"),
        }
        return Device(name, channels, attributes, debug)
