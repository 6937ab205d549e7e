"""Which settings take effect on a bench. The others are warned of, and not recorded."""

from collections.abc import Mapping, Sequence
from typing import Any

from hil.config.bench import LOS_ANGLES, LOS_ELEVATIONS, Bench, Channel
from hil.config.injection import OF_THE_JAMMER
from hil.config.load import dotted, expand, is_channel_model
from hil.config.own_arguments import is_argument
from hil.config.roles import ROLES
from hil.config.station import station

#: Backends whose samples came out of real converters.
_MEASURED = ("hardware", "imported")
#: The keys and whole tables that only the simulated air reads.
_SIMULATED = (
    *("experiment.snr_db", "board_seed", "channel", "oscillators"),
    *("channel.leakage_db", "channel.bs_in_sight_deg"),
)
#: Of those, the ones that an injected jammer also uses.
_INJECTED = ("channel", "oscillators")
#: The keys of [channel] that place the jammer.
_JAMMER_ANGLES = tuple(f"jammer_{key}" for key in LOS_ANGLES)
#: The keys of [channel] that only one kind of model reads, with the start of that model's name.
_MODEL_OF = {
    **dict.fromkeys(("path_powers_db", "max_delay", "delay_slope"), "paper"),
    **dict.fromkeys((*LOS_ANGLES, *_JAMMER_ANGLES), "los"),
    "delay_spread_s": "cdl-",
}
#: The keys and whole tables that say where real equipment is, and what it may do.
_OF_EQUIPMENT = (
    *("safety", "instruments", "control.keys"),
    *(f"{role}.{key}" for role in ROLES for key in ("uri", "array_uri", "node")),
)
#: Stored only when they are set, so that earlier releases can read the settings of other runs.
LATER_KEYS = {
    "experiment": ("data_slots", "qam", "aimed_jammer", "jammer_model"),
    "channel": (*LOS_ELEVATIONS, *_JAMMER_ANGLES, "trace_carrier_hz"),
    "impairments": ("phase_noise_deg",),
}
#: The settings on which the effect of others depends.
_DECIDING = ("no_jammer", "silent_bs", "gamma_j", "model", "bs_in_sight_deg", "data_slots")


def is_simulated(key: str, injects: bool = False) -> bool:
    """Whether only the simulated air reads this dotted key."""
    names = [name for name in _SIMULATED if not (injects and name in _INJECTED)]
    return _among(key, names)


def _among(key: str, names: Sequence[str]) -> bool:
    """Whether the dotted key is one of `names`, or lies in a table that is."""
    return any(key == name or key.startswith(f"{name}.") for name in names)


def jammer_source(config: Mapping[str, Any]) -> str | None:
    """Where the jammer of a run with these settings came from: "radio", "injected" or None."""
    experiment = config.get("experiment")
    if not isinstance(experiment, dict) or experiment.get("no_jammer"):
        return None
    return "injected" if experiment.get("inject_jammer") else "radio"


def in_effect(config: Mapping[str, Any]) -> dict[str, Any]:
    """A run's settings, with None for those of the simulator if the radios were real."""

    def blanked(value: Any, key: str) -> Any:
        if isinstance(value, dict):
            return {name: blanked(item, f"{key}.{name}") for name, item in value.items()}
        return None if is_simulated(key, jammer_source(config) == "injected") else value

    measured = config.get("backend") in _MEASURED
    stored = as_stored(config)
    return {key: blanked(value, key) if measured else value for key, value in stored.items()}


def as_stored(config: Mapping[str, Any]) -> dict[str, Any]:
    """A bench's settings, without the keys of later releases that it does not use."""
    stored = {key: value for key, value in config.items() if key != "arguments" or value}
    for table, keys in LATER_KEYS.items():
        if isinstance(values := stored.get(table), dict):
            plain = getattr(Bench(), table)
            unused = [key for key in keys if values.get(key) == getattr(plain, key)]
            unused = [key for key in unused if key != "qam" or not values.get("data_slots")]
            stored[table] = {key: value for key, value in values.items() if key not in unused}
    return stored


def given(changes: Mapping[str, Any], grid: Mapping[str, Any]) -> dict[str, str]:
    """The `names` for `idle_notices` of a call from Python."""
    return {
        key: key
        for key, value in {**changes, **grid}.items()
        if value is not None and value is not False
    }


def idle_notices(
    bench: Bench,
    names: Mapping[str, str],
    grid: Mapping[str, Sequence[Any]],
    real: bool | None = None,
) -> list[str]:
    """A sentence for each setting that changes nothing at any point of the grid.

    `names` has each one's key by the name that the user gave it, such as `--sjr`.
    """
    deciding = {k: v for k, v in grid.items() if dotted(k).rpartition(".")[2] in _DECIDING}
    benches = expand(bench, deciding) if deciding else [bench]
    reasons = {
        name: [why_idle(it, dotted(key), real) for it in benches] for name, key in names.items()
    }
    return [f"{name} has no effect {why[0]}." for name, why in reasons.items() if all(why)]


def why_idle(bench: Bench, key: str, real: bool | None = None) -> str | None:
    """How the sentence "It has no effect ..." ends for this dotted key; None if it has one.

    `real` says whether the radios are, if the bench's backend does not.
    """
    if is_argument(key):
        return None
    experiment, name = bench.experiment, key.rpartition(".")[2]
    if real is None and bench.backend == "sim" and _among(key, _OF_EQUIPMENT):
        return "on simulated radios"
    real = bench.backend in _MEASURED if real is None else real
    if real and is_simulated(key, experiment.injects):
        return "on hardware"
    if real and experiment.injects and name == "sjr_reference":
        return "on a jammer injected into measured samples, whose SJR always holds at the UE"
    of_the_jammer = (*OF_THE_JAMMER, *_JAMMER_ANGLES, "jammer_link", "inject_jammer")
    # Pooled receivers are those that both links reach, even with the jammer off.
    pools = "*" in (bench.channel.link or "*") and not is_channel_model(bench.channel.model)
    if experiment.no_jammer and name in of_the_jammer and not (pools and name == "jammer_link"):
        return "without a jammer"
    if not experiment.data_slots and name in ("qam", "aimed_jammer"):
        return "without data slots"
    # An unused jammer's radio is still opened and muted, which needs its kit and its limits.
    muted = (bench.jammer.uri or bench.jammer.node) and name not in ("lobes", "gain_db", "pitch_m")
    if experiment.no_jammer and _among(key, ["jammer"]) and not muted:
        return "without a jammer"
    if experiment.gamma_j == 0 and name in ("jammer_symbols", "slot_aware"):
        return "at gamma_J = 0, where the jammer sends only known symbols"
    if key == "board_seed" and all(station(bench, r).wiring == "full" for r in bench.roles):
        return "on ideal arrays"
    if name == "sjr_reference" and experiment.silent_bs:
        return "with the base station silent, which leaves nothing to measure"
    if _among(key, ["oscillators"]) and bench.timing == "triggered":
        return "in triggered timing"
    if name == "phase_noise_deg" and bench.bs.shares_ue and bench.transmitters == ("bs",):
        return "on a single Phaser, which has one oscillator"
    if name in _MODEL_OF and not _channel_reads(bench.channel, name):
        return f"on the channel {bench.channel.model}"
    return None


def _channel_reads(channel: Channel, name: str) -> bool:
    if name in ("departure_deg", *LOS_ELEVATIONS) and channel.bs_in_sight_deg is not None:
        return True
    model = channel.model.strip().lower()
    return is_channel_model(model) and model.startswith(_MODEL_OF[name])
