"""The options that several commands share, and how they become a bench and a grid."""

import dataclasses
import functools
import inspect
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from hil.config.roles import ROLES, Role
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.config.bench import Bench
    from hil.config.user_code import UserCode
    from hil.receiver.registry import Chosen


BENCHES = "paper, one-phaser, phaser, stingray-phaser, x-band, mmwave, fmcomms5, adrv9009"


def _text(flag: str, metavar: str, help: str) -> Any:
    return Option(flag, metavar=metavar, help=help, show_default=False)


def _simulated(flag: str, metavar: str, help: str) -> Any:
    return _text(flag, metavar, f"{help} Simulation only.")


def _modelled(flag: str, metavar: str, help: str) -> Any:
    return _text(flag, metavar, f"{help} Simulated or injected only.")


def _bench(default: str = "") -> Any:
    names = f"{BENCHES}, or a TOML file."
    return Option("--bench", envvar="HIL_BENCH", metavar="NAME|FILE", help=names + default)


BenchName = Annotated[str, _bench()]
Backend = Annotated[
    str | None,
    _text(
        "--backend",
        "sim|emulated|hardware",
        "What stands in for the radios. Default: hardware if the bench has addresses, else sim.",
    ),
]
Timing = Annotated[
    str | None,
    _text("--timing", "triggered|free", "Default: triggered on paper, free on real kits."),
]
BoardSeed = Annotated[
    int | None,
    _text("--board-seed", "N", "Give simulated boards the errors of real ones. Default: none."),
]
CalibrationFile = Annotated[
    Path | None, _text("--calibration", "FILE", "From `hil calibrate`. Default: the bench's.")
]
Receivers = Annotated[
    str | None,
    _text(
        "--receiver",
        "NAMES",
        "Of unaware,paper,robust,keyed, or your own as FILE.py:NAME. Default: all that apply.",
    ),
]
KeyFile = Annotated[
    Path | None, _text("--key-file", "FILE", "The key of keyed probing, from `hil keygen`.")
]
JammerTrials = Annotated[
    int, Option("--trials", metavar="N", help="Injected jammers to draw for each setting.")
]
Json = Annotated[bool, Option("--json", help="Print only JSON, one object a line.")]

#: Each numeric option's key in a bench, and its unit.
_NUMERIC = {
    "sjr": ("sjr_db", "db"),
    "snr": ("snr_db", "db"),
    "slots": ("slots", ""),
    "s0": ("s0", ""),
    "gamma_b": ("gamma_b", ""),
    "gamma_j": ("gamma_j", ""),
    "case": ("case", ""),
    "seed": ("seed", ""),
    "time_step": ("time_step", ""),
    "jammer_step": ("jammer_step_db", "db"),
    "jammer_step_spread": ("jammer_step_spread_db", "db"),
    "jammers": ("jammers", ""),
    "relay": ("relay_latency_s", "s"),
    "turn": ("turn_deg", ""),
    "coupling": ("coupling_db", "db"),
    "element_ripple": ("element_ripple", ""),
    "iq_gain": ("iq_gain_db", "db"),
    "iq_phase": ("iq_phase_deg", ""),
    "pa_backoff": ("pa_backoff_db", "db"),
    "lna_backoff": ("lna_backoff_db", "db"),
    **{f"carrier_{name}": (f"carrier_{name}_hz", "hz") for name in ("offset", "ramp", "step")},
    **{f"{name}_chain": (f"{name}_chain", "") for name in ("dead", "copied", "late")},
    "crosstalk": ("crosstalk_db", "db"),
    "lost_samples": ("lost_samples", ""),
}
_PLAIN = ("jammer_symbols", "channel", "link", "jammer_link", "sjr_reference")
_SWITCHES = ("no_jammer", "inject_jammer", "slot_aware", "silent_bs")
#: The options that shape an injected jammer, which `replay` and `report` take too.
_INJECTABLE = (
    *("inject_jammer", "no_jammer", "sjr", "sjr_reference", "gamma_j", "case", "jammer_symbols"),
    *("slot_aware", "jammer_step", "jammer_step_spread", "jammers", "relay"),
    *("seed", "channel", "jammer_link", "time_step"),
)


@dataclass(frozen=True)
class ExperimentOptions:
    """The experiment options of `sweep` and `simulate`, as typed."""

    bench: Annotated[str | None, _bench(" Default: paper.")] = None
    sjr: Annotated[str | None, _text("--sjr", "DB", "Signal-to-jamming ratio. Default: -5.")] = None
    snr: Annotated[
        str | None, _text("--snr", "DB", "Simulated SNR on one subcarrier. Default: 30.")
    ] = None
    slots: Annotated[str | None, _text("--slots", "Q", "Beacon slots. Default: 100.")] = None
    s0: Annotated[
        str | None, _text("--s0", "N", "OFDM symbols in the first subslot. Default: 14.")
    ] = None
    gamma_b: Annotated[
        str | None,
        _text("--gamma-b", "X", "The base station's share of random power, 0 to 1. Default: 1."),
    ] = None
    gamma_j: Annotated[
        str | None,
        _text("--gamma-j", "X", "The jammer's share of random power, 0 to 1. Default: 1."),
    ] = None
    case: Annotated[
        str | None,
        _text("--case", "1|2|3", "Jammer's beams: random, wide, the base station's. Default: 1."),
    ] = None
    no_jammer: Annotated[bool, Option("--no-jammer", help="Leave the jammer off.")] = False
    inject_jammer: Annotated[
        bool, Option("--inject-jammer", help="Add a modelled jammer to the samples; radiate none.")
    ] = False
    silent_bs: Annotated[bool, Option("--silent-bs", help="Leave the base station off.")] = False
    jammer_symbols: Annotated[
        str | None, _text("--jammer-symbols", "qpsk|gaussian", "Default: qpsk.")
    ] = None
    slot_aware: Annotated[
        bool, Option("--slot-aware", help="The jammer imitates the base station's two subslots.")
    ] = False
    sjr_reference: Annotated[
        str | None,
        _text("--sjr-reference", "transmit|ue", "Where the SJR holds. Default: transmit."),
    ] = None
    key_file: KeyFile = None
    seed: Annotated[str | None, _text("--seed", "N", "Decides every draw. Default: 0.")] = None
    receiver: Receivers = None
    probing: Annotated[
        str | None,
        _text(
            "--probing",
            "NAMES",
            "Of random,exhaustive,adaptive, FILE.py:NAME, or a codebook (.npy, .npz, .mat). "
            "Default: random.",
        ),
    ] = None
    channel: Annotated[
        str | None,
        _text("--channel", "FILE|cdl-a..cdl-e", "A NIST Q-D trace or a model. Default: paper."),
    ] = None
    link: Annotated[
        str | None, _text("--link", "TX:RX", "The base station's link in a Q-D trace.")
    ] = None
    jammer_link: Annotated[
        str | None, _text("--jammer-link", "TX:RX", "The jammer's link in a Q-D trace.")
    ] = None
    time_step: Annotated[
        str | None, _text("--time-step", "N", "The time step of a Q-D trace. Default: 0.")
    ] = None
    jammer_step: Annotated[
        str | None,
        _modelled(
            "--jammer-step",
            "DB",
            "The jammer's power in the second subslot over the first; +-100 silences one.",
        ),
    ] = None
    jammer_step_spread: Annotated[
        str | None,
        _modelled(
            "--jammer-step-spread", "DB", "That step varies by this either way, from slot to slot."
        ),
    ] = None
    jammers: Annotated[
        str | None,
        _modelled("--jammers", "N", "Jammers that share the power, up to 8. Default: 1."),
    ] = None
    relay: Annotated[
        str | None,
        _modelled(
            "--relay", "LATENCY", "The jammer repeats the base station this late, as in 500ns."
        ),
    ] = None
    turn: Annotated[
        str | None, _simulated("--turn", "DEG", "The UE turns by this during the sweep.")
    ] = None
    coupling: Annotated[
        str | None, _simulated("--coupling", "DB", "Coupling between neighbouring antennas.")
    ] = None
    element_ripple: Annotated[
        str | None,
        _simulated("--element-ripple", "X", "RMS error of each antenna's pattern, 0 to 1."),
    ] = None
    iq_gain: Annotated[
        str | None, _simulated("--iq-gain", "DB", "Gain of the UE's Q branch over its I branch.")
    ] = None
    iq_phase: Annotated[
        str | None, _simulated("--iq-phase", "DEG", "Skew of the UE's Q branch.")
    ] = None
    pa_backoff: Annotated[
        str | None,
        _simulated(
            "--pa-backoff", "DB", "The transmitters saturate this far above their RMS level."
        ),
    ] = None
    lna_backoff: Annotated[
        str | None, _simulated("--lna-backoff", "DB", "The UE saturates this far above full scale.")
    ] = None
    carrier_offset: Annotated[
        str | None,
        _simulated("--carrier-offset", "HZ", "The base station's carrier is off by this."),
    ] = None
    carrier_ramp: Annotated[
        str | None,
        _simulated("--carrier-ramp", "HZ", "That carrier moves by this in every capture."),
    ] = None
    carrier_step: Annotated[
        str | None, _simulated("--carrier-step", "HZ", "That carrier jumps by this at capture 20.")
    ] = None
    dead_chain: Annotated[
        str | None, _simulated("--dead-chain", "N", "This chain of the UE gives only noise.")
    ] = None
    copied_chain: Annotated[
        str | None, _simulated("--copied-chain", "N", "This chain gives its neighbour's samples.")
    ] = None
    late_chain: Annotated[
        str | None, _simulated("--late-chain", "N", "This chain gives the capture before.")
    ] = None
    crosstalk: Annotated[
        str | None, _simulated("--crosstalk", "DB", "Each of the UE's chains leaks into the next.")
    ] = None
    lost_samples: Annotated[
        str | None, _simulated("--lost-samples", "N", "So many go missing inside each capture.")
    ] = None

    @functools.cached_property
    def schemes(self) -> tuple[list[str], tuple["UserCode", ...]]:
        """The names in `--probing`, and the user's code among them."""
        from hil.probing.schemes import load_schemes

        return ([], ()) if self.probing is None else load_schemes(self.probing)

    def resolve(self, **changes: Any) -> tuple["Bench", dict[str, list[Any]]]:
        """The bench with these flags and `changes` laid over it, and the lists of values."""
        from hil.config.load import load_bench

        flags, grid = self.settings()
        return load_bench(self.bench or "paper", **{**changes, **flags}), grid

    def settings(self) -> tuple[dict[str, Any], dict[str, list[Any]]]:
        """These flags as a bench's keys: the first value of each, and the lists."""
        from hil.config.text import parse_values

        changes: dict[str, Any] = {}
        grid: dict[str, list[Any]] = {}
        if names := self.schemes[0]:
            changes["probing"] = names[0]
            grid |= {"probing": names} if len(names) > 1 else {}
        for name, (key, unit) in _NUMERIC.items():
            if (text := getattr(self, name)) is not None:
                values = parse_values(text, "--" + name.replace("_", "-"), unit)
                changes[key] = values[0]
                if len(values) > 1:
                    grid[key] = values
        changes |= {name: getattr(self, name) for name in _PLAIN}
        changes |= {name: True for name in _SWITCHES if getattr(self, name)}
        return changes, grid


def with_experiment_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every experiment option, gathered into its first argument."""
    return _with_options(command, inspect.signature(ExperimentOptions).parameters, leading=True)


def with_jammer_options(command: Callable[..., None]) -> Callable[..., None]:
    """The same, for those of an injected jammer."""
    every = inspect.signature(ExperimentOptions).parameters
    return _with_options(command, {name: every[name] for name in _INJECTABLE}, leading=False)


def _with_options(
    command: Callable[..., None], shared: Mapping[str, inspect.Parameter], leading: bool
) -> Callable[..., None]:
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def gathering(**values: Any) -> None:
        command(ExperimentOptions(**{name: values.pop(name) for name in shared}), **values)

    parameters = [*shared.values(), *own] if leading else [*own, *shared.values()]
    gathering.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathering.__annotations__ = {each.name: each.annotation for each in parameters}
    return gathering


def given(options: ExperimentOptions) -> list[str]:
    """The flags that differ from their defaults."""
    fields = [f for f in dataclasses.fields(options) if getattr(options, f.name) != f.default]
    return ["--" + field.name.replace("_", "-") for field in fields]


def receivers_from(text: str | None) -> "tuple[Chosen, ...] | None":
    from hil.receiver import registry

    return registry.load(text)


def role_named(text: str) -> Role:
    from hil.config.text import suggest

    for role in ROLES:
        if role == text.strip().lower():
            return role
    raise InputError(f"There is no role {text!r}. {suggest(text, ROLES)}")


def key_from(path: Path | None) -> bytes | None:
    from hil.config.key import read_key

    return None if path is None else read_key(path)


def warn_idle(
    bench: "Bench",
    flags: Iterable[str],
    grid: Mapping[str, Sequence[Any]] | None = None,
    real: bool | None = None,
) -> None:
    """Warn of each flag that was given and changes nothing at any point of the grid."""
    from hil.config.effect import idle_notices

    names = {flag: flag.removeprefix("--").replace("-", "_") for flag in flags}
    keys = {flag: _NUMERIC.get(name, (name,))[0] for flag, name in names.items()}
    for text in idle_notices(bench, keys, grid or {}, real):
        print(f"Warning: {text}", file=sys.stderr)


def no_effect(flags: Iterable[str], why: str) -> None:
    for flag in flags:
        print(f"Warning: {flag} has no effect {why}.", file=sys.stderr)


def named(**values: object) -> list[str]:
    """The flags of these arguments, less those that are None or False."""
    given = (name for name, value in values.items() if value is not None and value is not False)
    return ["--" + name.replace("_", "-") for name in given]
