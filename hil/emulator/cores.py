"""The FPGA cores on both sides of a transceiver: their buffers, corrections and DDS."""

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
    spoiling,
)


def cores(model: Transceiver, sync_input: bool) -> list[Device]:
    """The DAC cores, then the ADC core with the buffer, then any other."""
    tones, ad936x = 4 * model.channels // len(model.dacs), model.family == "ad936x"
    dacs = [Device(name, [dds_tone(index) for index in range(tones)]) for name in model.dacs]
    adcs = [Device(name) for name in (model.adc, "cf-ad9361-B")[: len(dacs)]]
    for index in range(2 * model.channels):
        name = f"voltage{index}" if ad936x else f"voltage{index // 2}_{'iq'[index % 2]}"
        sent = Channel(f"voltage{index}", True, scan=(index, "le:S16/16>>0"))
        heard = Channel(name, False, scan=(index, f"le:S{model.bits}/16>>0"))
        dacs[0].channels.append(sent)
        adcs[0].channels.append(heard)
        if index >= tones // 2:  # The FMComms5's second chip has its corrections on its own cores.
            sent, heard = (Channel(f"voltage{index - 4}", output) for output in (True, False))
            dacs[1].channels.append(sent)
            adcs[1].channels.append(heard)
        sent.attributes = corrections("tx")
        heard.attributes = {} if model.family == "adrv9002" else corrections("rx")
    for device in (adcs[0], dacs[0]):
        wide = model.family == "adrv9009" or model.channels > 2
        device.buffer = {"length_align_bytes": fixed(16 if wide else 8)}
        if not ad936x:
            commands = "arm disarm trigger_manual" if sync_input else "arm"
            device.attributes = chosen("sync_start_enable", "disarm", commands)
    return [*dacs, *adcs]


def corrections(side: str) -> Attributes:
    """Of one I or Q channel."""

    def number(value: float) -> Attribute:
        return Attribute(f"{value:f}", (-2, 2), parse=lambda text: f"{float(text):f}")

    bias = numbers("calibbias", 2047) if side == "rx" else {}
    return spoiling(side, {"calibphase": number(0), "calibscale": number(1), **bias})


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
