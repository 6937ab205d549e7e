"""Messages are written with the command line's flags. A call from Python gets its arguments."""

import contextlib
import dataclasses
import functools
import inspect
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from types import GeneratorType
from typing import Any, TypeVar, cast

from hil.config.bench import Bench, Channel, Experiment, Impairments
from hil.config.injection import OF_THE_JAMMER
from hil.errors import HilError, UserCodeError
from hil.shown import ShownList

F = TypeVar("F", bound=Callable[..., Any])

_TABLES = (Bench, Experiment, Channel, Impairments)
#: What a call takes through `**changes` and through `**jammer`.
_KEYWORDS = {
    "changes": [key for table in _TABLES for key in table.__struct_fields__],
    "jammer": [
        *(*OF_THE_JAMMER, *Channel.__struct_fields__),
        *("inject_jammer", "no_jammer", "seed", "channel", "jammer"),
    ],
}
#: For a flag that is no argument of the call that was made, the call that has it.
_ELSEWHERE = {"hil.sweep": [*_KEYWORDS["changes"], "bench", "key"], "hil.replay": ["trials"]}
#: For a run's warnings, which must read the same from its sweep and from a replay.
_OF_A_RUN = [
    *_ELSEWHERE["hil.sweep"],
    *("receivers", "until_confident", "verify", "out", "trials", "jammer"),
]
#: What an argument's name may add to its flag's.
_ENDINGS = ("", "s", "s_deg", "_deg", "_db", "_hz", "_latency_s")
_RENAMED = {"--key-file": "key"}
_PHRASES = {
    "`hil sweep` with --trials": "hil.series",
    "`hil sweep` with": "hil.sweep with",
    "--key-file FILE": "`key`, from hil.read_key(FILE)",
    "--resume": "hil.resume",
    "--set NAME.ARGUMENT=VALUE": '`**{"NAME.ARGUMENT": VALUE}`',
    "such as -60:60:10": "such as range(-60, 61, 10)",
}
#: Whole commands, and users' values, which messages quote.
_QUOTED = r"""`[^`]*`|(?<!\w)'[^']*'|"[^"]*\""""
#: The values that messages give after a flag. Any other word belongs to the sentence.
_VALUE = (
    r"\d+|FILE(?:\.py:NAME)?|TX:RX|sim|free|triggered|bs|ue|paper|keyed|exhaustive|adaptive"
    r"|(?:stingray-)?phaser"
)
_END = r"(?=[.,:;)]*(?:\s|$))"
_FLAG = rf"(?<![^\s(])(?P<flag>--[a-z][a-z0-9-]*)(?: (?P<value>{_VALUE}){_END})?{_END}"


def python_call(function: F) -> F:
    """`function`, with its errors and warnings naming its own arguments in place of flags."""
    parameters = inspect.signature(function).parameters
    names = [
        name
        for each in parameters.values()
        for name in (_KEYWORDS.get(each.name, ()) if each.kind is each.VAR_KEYWORD else [each.name])
    ]

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        wording = _Wording(names, (arguments, keywords))
        if "watcher" in parameters and (
            watcher := keywords.get("watcher") or parameters["watcher"].default
        ):
            keywords["watcher"] = _RewordingWatcher(watcher, wording)
        with wording.of_errors():
            return wording.of_result(function(*arguments, **keywords))

    return cast(F, call)


def argument_for(flag: str, names: Collection[str]) -> str | None:
    """Which of `names` a flag stands for, such as `sjr_db` for `--sjr`."""
    stem = _RENAMED.get(flag, flag[2:].replace("-", "_"))
    return next((stem + ending for ending in _ENDINGS if stem + ending in names), None)


@dataclasses.dataclass(frozen=True)
class _Wording:
    names: Collection[str]
    #: The call's values. Their text is the user's, even where it looks like a flag.
    given: Any

    def of_text(self, text: str) -> str:
        if "--" not in text:
            return text
        own = (re.escape(each) for each in _texts(self.given) if re.search(_FLAG, each))
        pattern = "|".join([*own, *map(re.escape, _PHRASES), _QUOTED, _FLAG])
        # Further lines are a traceback of the user's code.
        first, newline, rest = text.partition("\n")
        return re.sub(pattern, self._replacement, first) + newline + rest

    def _replacement(self, match: re.Match[str]) -> str:
        if not (flag := match["flag"]):
            return _PHRASES.get(match[0], match[0])
        for call, names in {"": self.names, **_ELSEWHERE}.items():
            if name := argument_for(flag, names):
                if value := match["value"]:
                    name += f"={value}" if value.isdigit() else f'="{value}"'
                return f"`{name}` of {call}" if call else f"`{name}`" if match.start() else name
        return match[0]

    @contextlib.contextmanager
    def of_errors(self) -> Iterator[None]:
        try:
            yield
        except HilError as error:
            if not isinstance(error, UserCodeError):
                error.args = (self.of_text(str(error)),)
            raise

    def of_result(self, result: Any) -> Any:
        if isinstance(result, GeneratorType):
            return self._of_items(result)
        if isinstance(result, ShownList):
            result[:] = map(self.of_result, result)
            result.warnings = tuple(map(self.of_text, result.warnings))
        elif hasattr(result, "estimates"):
            # A user's receiver words its own warnings.
            own = {text for each in result.estimates.values() for text in each.warnings}
            wording = dataclasses.replace(self, names=_OF_A_RUN)
            texts = (text if text in own else wording.of_text(text) for text in result.warnings)
            return dataclasses.replace(result, warnings=tuple(texts))
        return result

    def _of_items(self, items: Iterator[Any]) -> Iterator[Any]:
        with self.of_errors():
            yield from items


class _RewordingWatcher:
    def __init__(self, watcher: Any, wording: _Wording) -> None:
        self._watcher, self._wording = watcher, wording

    def __getattr__(self, name: str) -> Any:
        return getattr(self._watcher, name)

    def warn(self, text: str) -> None:
        self._watcher.warn(self._wording.of_text(text))


def _texts(value: Any) -> Iterator[str]:
    """Each text in a value. A path is split, since a message may give it in another form."""
    if isinstance(value, str | os.PathLike):
        yield from re.split(r"[/\\]", str(value))
    elif isinstance(value, Mapping | list | tuple):
        for each in value.items() if isinstance(value, Mapping) else value:
            yield from _texts(each)
