"""The FPGA cores on both sides of a transceiver: their buffers, corrections and DDS."""

from hil.config.kits import Transceiver
from hil.emulator.context import (
    Attribute,
    Attributes,
    Device,
    IioChannel,
    chosen,
    fixed,
    flags,
    numbers,
    spoiling,
)


def dac_core(name: str, tones: int, channels: int, word_bytes: int) -> Device:
    """With a buffer for `channels` complex channels, whose DMA moves words of `word_bytes`."""
    core = Device(name, [dds_tone(index) for index in range(tones)])
    for index in range(2 * channels):
        scan = (index, "le:S16/16>>0")
        core.channels.append(IioChannel(f"voltage{index}", True, corrections("tx"), scan=scan))
    core.buffer = {"length_align_bytes": fixed(word_bytes)}
    return core


def adc_core(model: Transceiver, ids: list[str], word_bytes: int, corrected: bool = True) -> Device:
    """`ids` has a name for each I and each Q channel."""
    core = Device(model.adc, buffer={"length_align_bytes": fixed(word_bytes)})
    for index, id in enumerate(ids):
        attributes, scan = corrections("rx") if corrected else {}, f"le:S{model.bits}/16>>0"
        core.channels.append(IioChannel(id, False, attributes, scan=(index, scan)))
    return core


def synchronised_cores(
    model: Transceiver, word_bytes: int, sync_input: bool, corrected: bool = True
) -> list[Device]:
    """A DAC core and an ADC core with `sync_start_enable`. Arming them needs a `sync_input`."""
    ids = [f"voltage{index}_{part}" for index in range(model.channels) for part in "iq"]
    dac = dac_core(model.dacs[0], 4 * model.channels, model.channels, word_bytes)
    adc = adc_core(model, ids, word_bytes, corrected)
    for core in (dac, adc):
        commands = "arm disarm trigger_manual" if sync_input else "arm"
        core.attributes = chosen("sync_start_enable", "disarm", commands)
    return [dac, adc]


def corrections(side: str) -> Attributes:
    """Of one I or Q channel."""

    def number(value: float) -> Attribute:
        return Attribute(f"{value:f}", (-2, 2), parse=lambda text: f"{float(text):f}")

    bias = numbers("calibbias", 2047) if side == "rx" else {}
    return spoiling(side, {"calibphase": number(0), "calibscale": number(1), **bias})


def dds_tone(index: int) -> IioChannel:
    """The first tone of each pair boots at a quarter of full scale."""
    name = f"TX{index // 4 + 1}_{'IQ'[index // 2 % 2]}_F{index % 2 + 1}"
    attributes = {
        **flags("raw", 1),
        **numbers("frequency", 2**31, 1_000_000),
        **numbers("phase", 360_000, 90_000 if index % 4 < 2 else 0),
        **numbers("scale", 1, 0.25 if index % 2 == 0 else 0),
    }
    return IioChannel(f"altvoltage{index}", True, attributes, name)
