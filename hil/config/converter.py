"""The mixers between a node's transceiver and its antennas, and the oscillator that drives them."""

from typing import Annotated, Literal

from msgspec import Meta, field

from hil.config.instruments import Command, Commands, Instrument
from hil.config.schema import Table

Hertz = Annotated[float, Meta(ge=1e3, le=1e12)]
Needed = Annotated[str, Meta(max_length=200, pattern=r"^[ -~]*[!-~][ -~]*$")]


class GeneratorCommands(Commands, frozen=True, kw_only=True):
    frequency: Command = "FREQ {value}"
    read_frequency: Command = "FREQ?"
    power: Command = "POW {value}"
    #: Without these three, nothing would show that a mute took the oscillator off.
    on: Needed = "OUTP ON"
    off: Needed = "OUTP OFF"
    read_output: Needed = "OUTP?"
    #: Answers 0 while every loop is locked.
    unlocked: Command = "STAT:QUES:FREQ:COND?"
    #: Sent before the rest, such as "ROSC:SOUR EXT".
    prepare: Command = ""


class Generator(Instrument, frozen=True, kw_only=True):
    """A SCPI signal generator."""

    #: No default: too much destroys a mixer, and a splitter's loss is the lab's own.
    power_dbm: Annotated[float, Meta(ge=-130, le=30)]
    timeout_s: Annotated[float, Meta(ge=0.05, le=5)] = 2.0
    commands: GeneratorCommands = field(default_factory=GeneratorCommands)


class Adf4371(Table, frozen=True, kw_only=True):
    #: Default: the transceiver's.
    uri: str | None = None
    #: Its IIO name or label. Default: adf4371, or else adf4371-0.
    device: str | None = None


class Converter(Table, frozen=True, kw_only=True):
    """RF = multiplier x oscillator + IF in the upper sideband, and - IF in the lower."""

    #: Names the ranges that are checked, and the multiplier.
    chip: Literal["admv1013", "admv1014"] | None = None
    if_hz: Hertz | None = None
    sideband: Literal["upper", "lower"] | None = None
    multiplier: Annotated[int, Meta(ge=1, le=16)] | None = None
    #: Nominal, on the way out.
    gain_db: Annotated[float, Meta(ge=-100, le=100)] = 0.0
    #: Whether a filter keeps the other sideband and the oscillator off the air.
    filtered: bool = False
    generator: Generator | None = None
    adf4371: Adf4371 | None = None
