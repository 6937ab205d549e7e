"""The sections of a command's `--help`."""

from typing import Any

from typer.core import TyperCommand

ARGUMENTS = "Arguments"
#: For every option that names no other section.
DAILY = "Main options"
RUNNING = "Running the job"
PROBING = "Probing"
JAMMER = "Jammer"
MODELLED_JAMMER = "Jammer, simulated or injected only"
CHANNEL = "Simulated channel"
TROUBLE = "Trouble to emulate"
RADIOS = "Radios"
ANTENNAS = "Simulated antennas"
FAULTS = "Simulated faults of the radios, for `hil sweep` only"

_ORDER = (
    *(ARGUMENTS, DAILY, RUNNING, PROBING, JAMMER, MODELLED_JAMMER),
    *(TROUBLE, CHANNEL, RADIOS, ANTENNAS, FAULTS),
)


class SectionedCommand(TyperCommand):
    """Lists options by their `rich_help_panel`, which Typer's plain help ignores."""

    # The types are Click's, of which some Typer releases bring their own copy.
    def format_options(self, ctx: Any, formatter: Any) -> None:
        rows: dict[str, list[tuple[str, str]]] = {section: [] for section in _ORDER}
        for each in self.get_params(ctx):
            if record := each.get_help_record(ctx):
                section = getattr(each, "rich_help_panel", None) or DAILY
                rows[ARGUMENTS if each.param_type_name == "argument" else section].append(record)
        for section in filter(rows.get, _ORDER):
            with formatter.section(section):
                formatter.write_dl(rows[section])
