"""The [instruments] table of a bench file."""

from msgspec import field

from hil.config.schema import Table


class Instrument(Table, frozen=True, kw_only=True):
    """A VISA resource, with any SCPI commands that differ from the defaults."""

    resource: str
    commands: dict[str, str] = field(default_factory=dict)


class Instruments(Table, frozen=True, kw_only=True):
    power_sensor: Instrument | None = None
    spectrum_analyser: Instrument | None = None
    attenuator: Instrument | None = None
