"""The IIO devices of each transceiver family, as they come out of boot.

Only the attributes that hil and pyadi-iio use are here, with the names and ranges of real boards.
"""

import errno

from hil.config.kits import Transceiver
from hil.emulator.context import (
    Attribute,
    Attributes,
    Channel,
    Device,
    chosen,
    fixed,
    flags,
    numbers,
    ranged,
    refuse,
)

#: The lowest sample rate, and the lowest receive and transmit frequency, that each board reports.
_AD936X_FLOORS = {
    "Pluto": (2083333, 325000000, 325000000),
    "ad9361": (1041666, 70000000, 46875001),
    "FMComms5": (520833, 70000000, 46875001),
}
_PATH_RATES = "BBPLL:983040000 DAC:122880000 T2:122880000 T1:61440000 TF:30720000 TXSAMP:30720000"


def transceiver_devices(model: Transceiver, sample_rate: float, ext_sync: bool) -> list[Device]:
    """`sample_rate` is that of any loaded profile; `ext_sync` is a parameter of the FPGA image."""
    if model.family == "ad936x":
        devices = [_ad936x(name, model) for name in model.phys]
    else:
        build = _adrv9009 if model.family == "adrv9009" else _adrv9002
        devices = [build(name, model, round(sample_rate)) for name in model.phys]
    tones = 4 * model.channels // len(model.dacs)
    dacs = [Device(name, [dds_tone(index) for index in range(tones)]) for name in model.dacs]
    adc = Device(model.adc)
    for index in range(2 * model.channels):
        dacs[0].channels.append(Channel(f"voltage{index}", True, scan=(index, "le:S16/16>>0")))
        name = f"{index}" if model.family == "ad936x" else f"{index // 2}_{'iq'[index % 2]}"
        adc.channels.append(
            Channel(f"voltage{name}", False, scan=(index, f"le:S{model.bits}/16>>0"))
        )
    for device in (adc, dacs[0]):
        wide = model.family == "adrv9009" or model.channels > 2
        device.buffer = {"length_align_bytes": fixed(16 if wide else 8)}
        if model.family != "ad936x":
            commands = "arm disarm trigger_manual" if ext_sync else "arm"
            device.attributes = chosen("sync_start_enable", "disarm", commands)
    return [*devices, *dacs, adc]


def dds_tone(index: int) -> Channel:
    """The first tone of each pair boots at a quarter of full scale."""
    name = f"TX{index // 4 + 1}_{'IQ'[index // 2 % 2]}_F{index % 2 + 1}"
    attributes = {
        **flags("raw", 1),
        **numbers("frequency", 2**31, 1_000_000),
        **numbers("phase", 360_000, 90_000 if index % 4 < 2 else 0),
        **numbers("scale", 1, 0.25 if index % 2 == 0 else 0),
    }
    return Channel(f"altvoltage{index}", True, attributes, name)


def _receive_gain(attributes: Attributes, manual: str) -> Attributes:
    """The gain cannot be written while the AGC has it."""

    def check() -> None:
        if attributes["gain_control_mode"].value != manual:
            raise refuse(errno.EOPNOTSUPP)

    attributes["hardwaregain"].on_write, attributes["hardwaregain"].unit = check, " dB"
    return attributes


def _ad936x(name: str, model: Transceiver) -> Device:
    slowest, *lowest = _AD936X_FLOORS[model.pyadi_class]
    rate = ranged("sampling_frequency", 30720000, slowest, 1, round(model.sample_rate[1]))
    channels = [Channel("out", False, flags("voltage_filter_fir_en"))]
    for index, side in enumerate(("RX", "TX")):
        tuning = ranged("frequency", 2400000000, lowest[index], 1, round(model.lo_hz[1]))
        channels.append(
            Channel(f"altvoltage{index}", True, tuning | flags("powerdown"), f"{side}_LO")
        )
    receiving = rate | ranged("rf_bandwidth", 18000000, 200000, 1, 56000000)
    receiving |= flags("quadrature_tracking_en", 1)
    sending = rate | ranged("rf_bandwidth", 18000000, 200000, 1, 40000000)
    for index in range(min(2, model.channels)):
        modes = chosen("gain_control_mode", "slow_attack", "manual fast_attack slow_attack hybrid")
        gain = _receive_gain(modes | ranged("hardwaregain", 71, -3, 1, 71), "manual")
        channels.append(Channel(f"voltage{index}", False, receiving | gain))
        attenuation = ranged("hardwaregain", -10, -89.75, 0.25, 0)
        attenuation["hardwaregain"].unit = " dB"
        channels.append(Channel(f"voltage{index}", True, sending | attenuation))
    attributes = {"filter_fir_config": Attribute(), "tx_path_rates": fixed(_PATH_RATES)}
    attributes |= chosen("ensm_mode", "fdd", "sleep wait alert fdd pinctrl pinctrl_fdd_indep")
    return Device(name, channels, attributes)


def _adrv9009(name: str, model: Transceiver, rate: int) -> Device:
    tuning = {"frequency": Attribute("2400000000", model.lo_hz)}
    channels = [Channel("altvoltage0", True, tuning, "TX_LO")]
    for index in range(2):
        gain = chosen("gain_control_mode", "slow_attack", "manual slow_attack")
        gain["hardwaregain"] = Attribute("30", model.rx_gain_db)
        attenuation = {"hardwaregain": Attribute("-10", model.tx_gain_db, unit=" dB")}
        for output, own in ((False, _receive_gain(gain, "manual")), (True, attenuation)):
            common = {"sampling_frequency": fixed(rate), **flags("powerdown")}
            channels.append(Channel(f"voltage{index}", output, own | common))
    return Device(name, channels)


def _adrv9002(name: str, model: Transceiver, rate: int) -> Device:
    channels = [
        Channel(f"altvoltage{index}", True, {"frequency": Attribute("2400000000", model.lo_hz)}, lo)
        for index, lo in enumerate(("RX1_LO", "RX2_LO", "TX1_LO", "TX2_LO"))
    ]
    for index in range(2):
        gain = chosen("gain_control_mode", "automatic", "spi pin automatic")
        gain["hardwaregain"] = Attribute("34", model.rx_gain_db)
        attenuation = chosen("atten_control_mode", "spi", "bypass spi pin")
        attenuation["hardwaregain"] = Attribute("-10", model.tx_gain_db, unit=" dB")
        for output, own in ((False, _receive_gain(gain, "spi")), (True, attenuation)):
            state = chosen("ensm_mode", "rf_enabled", "calibrated primed rf_enabled")
            common = {"sampling_frequency": fixed(rate), **flags("en", 1), **state}
            channels.append(Channel(f"voltage{index}", output, own | common))
    return Device(name, channels)
