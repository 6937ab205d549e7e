"""Turn a command's flags and `--set` options into a bench and a grid."""

import functools
import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from fnmatch import fnmatch
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from hil.cli.flags import Flag
from hil.cli.messages import no_effect, warn
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.config.user_code import UserCode
    from hil.phy.setup import Setup

#: Patterns of the keys that say where the equipment is and what is safe for it.
EQUIPMENT = "safety.* control.* instruments.* *.uri *.array_uri *.node *.max_gain_db *.pa_bias_*"
#: The keys of a node that may change on hardware. None bears on a safety limit.
_HARMLESS = ("lobes", "gain_db", "antennas", "chains", "pitch_m", "mirrored", "rx_gain_mode")


class Settings:
    """The keys of a bench that the command line sets."""

    def __init__(
        self, flags: Mapping[Flag, str], assignments: Sequence[str], arguments: bool = False
    ) -> None:
        """With `arguments`, NAME.ARGUMENT is taken too, and the command calls `add_arguments`."""
        from hil.cli.values import key_named, values_of

        typed = [(flag.key, flag.name, text) for flag, text in flags.items()]
        #: Each --set that is no key of a bench: its name, its values, and the error if it is no
        #: argument either.
        self._unknown: list[tuple[str, str, InputError]] = []
        for assignment in assignments:
            name, equals, text = assignment.partition("=")
            if not equals:
                raise InputError(f"--set {assignment}: write KEY=VALUES, such as ue.lobes=1,4.")
            if re.search(r",\s*[\w.]+=", text) and not os.path.exists(text):
                raise InputError(f"--set {assignment}: give each key its own --set.")
            try:
                typed.append((key_named(name), f"--set {name.strip()}", text))
            except InputError as error:
                if not (arguments and "." in name):
                    raise
                self._unknown.append((name.strip(), text, error))
        #: For each key, the option that gave it, such as `--sjr` or `--set ue.lobes`.
        self.options: dict[str, str] = {}
        self.values: dict[str, list[Any]] = {}
        #: The keys that can name the user's code, with their text as it was typed.
        self.of_code: dict[str, str] = {}
        #: The user's code that the values name.
        self.code: tuple[UserCode, ...] = ()
        for key, option, text in typed:
            self._note(key, option)
            if key == "jammer_model" and not arguments:
                raise InputError(f"{option}: only sweep, simulate, replay and report take this.")
            as_typed = key in ("probing", "jammer_model")
            values: Any = text if as_typed else values_of(key, text, option)
            if as_typed or key == "channel":
                from hil.experiment.own_code import with_code

                _, lists, code = with_code({}, {key: values})
                values, self.code = lists[key], self.code + code
                if code or key == "probing":
                    self.of_code[key] = text
            self.values[key] = values

    def add_arguments(self, receivers: "Iterable[str | UserCode] | None") -> None:
        """Read each --set NAME.ARGUMENT, now that all the user's code is loaded."""
        from hil.cli.values import argument_values
        from hil.config.own_arguments import is_argument
        from hil.experiment.own_code import with_arguments

        own = [it for it in (*self.code, *(receivers or ())) if not isinstance(it, str)]
        for name, text, unknown in self._unknown:
            if not own and "Did you mean" in str(unknown):
                raise unknown
            values = argument_values(text, f"--set {name}")
            (key,) = with_arguments({name: values}, own)
            if not is_argument(key):
                raise unknown
            self._note(key, f"--set {name}")
            self.values[key] = values

    def _note(self, key: str, option: str) -> None:
        if key in self.options:
            raise InputError(f"{key} is given twice: {self.options[key]} and {option}. Keep one.")
        self.options[key] = option

    @property
    def changes(self) -> dict[str, Any]:
        """The first value of each key."""
        return {key: values[0] for key, values in self.values.items()}

    @property
    def grid(self) -> dict[str, list[Any]]:
        """The keys that have several values."""
        return {key: values for key, values in self.values.items() if len(values) > 1}

    def refuse_lists(self, why: str) -> None:
        for key in self.grid:
            from hil.config.schema import PAIRS

            mend = PAIRS.get(key.rpartition(".")[2], "")
            raise InputError(f"{why} Give a single value of {key}. {mend}".strip())

    def load(self, bench: str, **fixed: Any) -> "Setup":
        """The bench with the first values laid over it, and `fixed` over those."""
        from hil.phy.setup import load_setup

        return load_setup(bench, **{**self.changes, **fixed}).with_code(self.code)

    def load_live(self, bench: str) -> "Setup":
        """For a command that drives the radios. Real ones obey only the limits in the file.

        `hil stop` and `hil node` read that file too, so they must find the same radios in it.
        """
        from hil.config.roles import ROLES

        setup = self.load(bench)
        for key, option in self.options.items():
            table, _, name = key.partition(".")
            of_a_node = table in ROLES and name not in _HARMLESS
            guarded = of_a_node or table in ("safety", "instruments") or key == "control.keys"
            if guarded and setup.bench.backend == "hardware":
                raise InputError(
                    f"{option}: on hardware, the equipment, its addresses and its safety limits "
                    "come only from the bench file. Set this key there."
                )
        return setup

    def warn_unused(
        self, setup: "Setup", unused: Mapping[str, str] | None = None, real: bool | None = None
    ) -> None:
        """Warn of each option that changes nothing at any point of the grid.

        `unused` has the keys that this command never reads, as patterns for `matches`, each under
        the end of its sentence "It has no effect ...". `real` is as in `idle_notices`.
        """
        from hil.config.effect import idle_notices

        left = {option: key for key, option in self.options.items()}
        for why, patterns in (unused or {}).items():
            no_effect([option for option, key in left.items() if matches(key, patterns)], why)
            left = {option: key for option, key in left.items() if not matches(key, patterns)}
        warn(*idle_notices(setup.asked, left, self.grid, real))


def with_settings(
    flags: Sequence[Flag],
    example: str = "ue.lobes=1,4",
    of: str = "the bench",
    arguments: bool = False,
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these flags and `--set`, in the place of its parameter `settings`."""
    also = ", or an argument of your own code as NAME.ARGUMENT" if arguments else ""
    set_help = f"Set any key of {of}, as in {example}{also}. May be repeated."
    options = {flag.key: _option(flag) for flag in flags}
    options["set"] = Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUES", help=set_help)
    ]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
        for name, option in options.items()
    ]

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def gathering(**values: Any) -> None:
            typed = {flag: values.pop(flag.key) for flag in flags}
            given = {flag: str(text) for flag, text in typed.items() if text not in (None, False)}
            command(settings=Settings(given, values.pop("set") or (), arguments), **values)

        own = inspect.signature(command).parameters.values()
        parameters = [new for it in own for new in (added if it.name == "settings" else [it])]
        gathering.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        gathering.__annotations__ = {each.name: each.annotation for each in parameters}
        return gathering

    return decorate


def matches(key: str, patterns: str) -> bool:
    """As in a .gitignore: "channel.* !leakage_db" is every key of that table but one."""
    from hil.config.load import dotted
    from hil.config.own_arguments import is_argument

    if is_argument(key):
        return False
    hits = [it for it in patterns.split() if fnmatch(dotted(key), dotted(it.removeprefix("!")))]
    return bool(hits) and not hits[-1].startswith("!")


def _option(flag: Flag) -> Any:
    metavar = flag.usage.partition(" ")[2] or None
    option = Option(flag.name, metavar=metavar, help=flag.help, rich_help_panel=flag.section)
    return Annotated[str | None, option] if metavar else Annotated[bool | None, option]
