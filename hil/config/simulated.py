"""The settings that only the simulated air carries out. No radio is ever asked for them."""

from collections.abc import Iterable

from msgspec.structs import replace

from hil.config.bench import Bench, Experiment, Impairments
from hil.config.faults import faults_of
from hil.config.injection import SIMULATED_ONLY, on_air
from hil.errors import InputError

#: The keys of [impairments] that act on samples, as the faults also do.
_ON_SAMPLES = ("iq_gain_db", "iq_phase_deg", "pa_backoff_db", "lna_backoff_db")
_PLAIN = Experiment()


def refuse_simulated(bench: Bench, who: str) -> None:
    """Refuse them wherever the signal could reach a real antenna. `who` names the caller."""
    changed = [f"experiment.{key}" for key in _changed(on_air(bench).experiment, SIMULATED_ONLY)]
    other = "add --inject-jammer, " if changed else ""
    changed += [f"impairments.{key}" for key in _set(bench, Impairments.__struct_fields__)]
    if changed:
        raise InputError(
            f"{changed[0]}: this exists only in simulation, and {who} refuses it. Leave it out, "
            f"{other}or run `hil sweep` with --backend sim or emulated."
        )


def refuse_sample_effects(bench: Bench) -> None:
    for key in [*_set(bench, _ON_SAMPLES), *faults_of(bench)]:
        raise InputError(
            f"impairments.{key}: this acts on samples, and Monte Carlo has none. Use `hil sweep` "
            "with --trials."
        )


def without_simulated(bench: Bench) -> Bench:
    """The bench with these settings at their defaults."""
    keys = () if bench.experiment.injects else SIMULATED_ONLY
    plain = replace(bench.experiment, **{key: getattr(_PLAIN, key) for key in keys})
    return replace(bench, experiment=plain, impairments=Impairments())


def check_jammers(bench: Bench) -> None:
    """Refuse a simulated jammer that contradicts the other settings."""
    experiment = bench.experiment
    if experiment.no_jammer:
        for key in _changed(experiment, (it for it in SIMULATED_ONLY if it != "aimed_jammer")):
            raise InputError(f"experiment.{key}: there is no jammer. Leave --no-jammer out.")
    if experiment.injects and experiment.silent_bs:
        raise InputError(
            "experiment.silent_bs: an injected jammer's level is measured against the base "
            "station. Leave one of the two out."
        )
    relay = experiment.relay_latency_s is not None
    if bench.timing == "free" and not (relay or experiment.injects):
        for key in _changed(experiment, ("jammer_step_db", "jammer_step_spread_db")):
            raise InputError(
                f"experiment.{key}: the jammer cannot know where a slot begins in free timing. "
                "Use --timing triggered, or --inject-jammer."
            )
    if experiment.jammers > 1 and bench.channel.jammer_link:
        raise InputError(
            "experiment.jammers: a ray trace gives the one link of --jammer-link. Use one jammer, "
            "or a channel model."
        )
    if experiment.jammers > bench.waveform.symbols_per_slot:
        raise InputError("experiment.jammers: use no more than there are symbols in a slot.")
    if experiment.data_slots and experiment.aimed_jammer and (relay or experiment.jammers > 1):
        raise InputError(
            "experiment.aimed_jammer: only a single jammer that is no relay can aim. Leave out "
            f"--aimed-jammer or {'--relay' if relay else '--jammers'}."
        )
    if relay:
        own_signal = ("gamma_j", "jammer_symbols", "slot_aware", "jammer_model")
        for key in _changed(experiment, (*own_signal, "silent_bs")):
            raise InputError(
                f"experiment.{key}: a relay sends what the base station sends. Leave this out."
            )
        if experiment.case != 3:
            raise InputError(
                "experiment.relay_latency_s: a relay repeats the base station's beams, which is "
                "Case 3. Add --case 3."
            )


def _changed(experiment: Experiment, keys: Iterable[str]) -> list[str]:
    return [key for key in keys if getattr(experiment, key) != getattr(_PLAIN, key)]


def _set(bench: Bench, keys: Iterable[str]) -> list[str]:
    return [key for key in keys if getattr(bench.impairments, key) is not None]
