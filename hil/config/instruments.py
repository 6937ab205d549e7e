"""The [instruments] table of a bench file, and the SCPI commands that it can override."""

from typing import Annotated, Literal

from msgspec import Meta, field

from hil.config.schema import Table

INSTRUMENTS = ("power_sensor", "spectrum_analyser", "attenuator")

#: `{value}` stands for a number. An empty command is not sent.
Command = Annotated[str, Meta(max_length=200, pattern=r"^[ -~]*$")]
Loss = Annotated[float, Meta(ge=-200, le=200)]
Seconds = Annotated[float, Meta(ge=0.05, le=600)]
Terminator = Literal["lf", "crlf", "cr"]


class Commands(Table, frozen=True, kw_only=True):
    identify: Command = "*IDN?"
    clear: Command = "*CLS"
    error: Command = "SYST:ERR?"


class SensorCommands(Commands, frozen=True, kw_only=True):
    frequency: Command = "SENS:FREQ {value}"
    unit: Command = "UNIT:POW DBM"
    single: Command = "INIT:CONT OFF"
    zero: Command = "CAL:ZERO:AUTO ONCE"
    read: Command = "READ?"


class AnalyserCommands(Commands, frozen=True, kw_only=True):
    centre: Command = "FREQ:CENT {value}"
    span: Command = "FREQ:SPAN {value}"
    single: Command = "INIT:CONT OFF"
    sweep: Command = "INIT:IMM"
    wait: Command = "*OPC?"
    peak: Command = "CALC:MARK1:MAX"
    peak_frequency: Command = "CALC:MARK1:X?"
    peak_power: Command = "CALC:MARK1:Y?"


class AttenuatorCommands(Commands, frozen=True, kw_only=True):
    """There is no standard for attenuators. These are Mini-Circuits'."""

    identify: Command = "MN?"
    clear: Command = ""
    error: Command = ""
    set: Command = ":SETATT={value}"
    read: Command = ":ATT?"


class Instrument(Table, frozen=True, kw_only=True):
    resource: Annotated[str, Meta(min_length=1)]
    timeout_s: Seconds = 5.0
    #: What ends a command, and what ends an answer.
    write_terminator: Terminator = "lf"
    read_terminator: Terminator = "lf"


class PowerSensor(Instrument, frozen=True, kw_only=True):
    #: The loss from each transmitter to the sensor.
    bs_loss_db: Loss = 0.0
    jammer_loss_db: Loss = 0.0
    zero_timeout_s: Seconds = 30.0
    commands: SensorCommands = field(default_factory=SensorCommands)


class SpectrumAnalyser(Instrument, frozen=True, kw_only=True):
    commands: AnalyserCommands = field(default_factory=AnalyserCommands)


class Attenuator(Instrument, frozen=True, kw_only=True):
    write_terminator: Terminator = "crlf"
    max_db: Annotated[float, Meta(gt=0, le=200)] = 60.0
    step_db: Annotated[float, Meta(ge=0.01, le=20)] = 0.25
    #: Whether the `set` command answers with a status, which must then be read.
    set_answers: bool = True
    commands: AttenuatorCommands = field(default_factory=AttenuatorCommands)


class Instruments(Table, frozen=True, kw_only=True):
    visa_library: str = "@py"
    power_sensor: PowerSensor | None = None
    spectrum_analyser: SpectrumAnalyser | None = None
    attenuator: Attenuator | None = None
