"""One receiver at one setting, normalised so that the same work is done only once."""

import dataclasses
import json
import os
from collections.abc import Collection, Iterable
from typing import Any

from msgspec.structs import replace

from hil.config.bench import Bench, Control, Experiment, Safety
from hil.config.instruments import Instruments
from hil.config.own_channel import own_channel_name
from hil.config.schema import Table
from hil.config.simulated import refuse_sample_effects
from hil.config.user_code import name_of
from hil.phy.jammers import behaviour_of
from hil.phy.plan import Plan
from hil.receiver import registry
from hil.sim.outside import trace_of

#: Besides the receivers: `unaware` with the jammer off, and a sweep of narrow beams.
BASELINES = ("no-jammer", "exhaustive")
KIND = dataclasses.replace(registry.KIND, built_in=(*registry.RECEIVERS, *BASELINES))
#: The keys of [experiment] that still count with the jammer off.
_WITHOUT_A_JAMMER = (
    *("snr_db", "slots", "s0", "gamma_b", "no_jammer", "silent_bs", "probing"),
    *("data_slots", "qam"),
)


class Point(Table, frozen=True, kw_only=True):
    #: What is on the air. Its `trial` is the first one.
    bench: Bench
    receiver: str
    #: Whether the base station's random symbols come from the job's key.
    keyed: bool = False
    #: The receiver's own arguments, as JSON. They do not change what is on the air.
    arguments: str = "{}"


def point(bench: Bench, receiver: str, keyed: bool = False) -> Point:
    """What `receiver` is measured on at this setting, with keys of no effect at their defaults."""
    refuse_sample_effects(bench)
    experiment = bench.experiment
    if receiver == "no-jammer":
        receiver, experiment = "unaware", replace(experiment, no_jammer=True)
    experiment = replace(experiment, probing=probing_of(receiver, bench))
    if experiment.no_jammer:
        experiment = Experiment(**{name: getattr(experiment, name) for name in _WITHOUT_A_JAMMER})
    if probed_conventionally(receiver):
        jammer = behaviour_of(experiment)
        stepped = experiment.jammer_step_db or experiment.jammer_step_spread_db
        s0 = experiment.s0 if jammer and (jammer.knows_the_split or stepped) else 2
        experiment, keyed = replace(experiment, gamma_b=0.0, s0=s0), False
    on_air = (experiment.probing, experiment.jammer_model, own_channel_name(bench.channel.model))
    sent = replace(ideal(bench), experiment=experiment, arguments=_arguments_of(bench, on_air))
    own = json.dumps(_arguments_of(bench, [receiver]))
    return Point(bench=sent, receiver=receiver, keyed=keyed, arguments=own)


def _arguments_of(bench: Bench, names: Collection[str | None]) -> dict[str, dict[str, Any]]:
    return {name: each for name, each in bench.arguments.items() if name in names}


def probing_of(receiver: str, bench: Bench) -> str:
    """The probing scheme that the receiver is measured on. `exhaustive` has its own."""
    return receiver if receiver == "exhaustive" else bench.experiment.probing


def probed_conventionally(receiver: str) -> bool:
    """Whether the receiver gets known symbols only (gamma_B = 0), whatever the setting says."""
    if not registry.is_built_in(receiver):
        return receiver in BASELINES
    return registry.lookup(receiver).conventional_probing


def needs_key(receiver: str) -> bool:
    return registry.is_built_in(receiver) and registry.lookup(receiver).needs_key


def ideal(bench: Bench) -> Bench:
    """The bench as Monte Carlo models it: simulated, and without board errors."""
    trace = trace_of(bench)
    model = os.path.abspath(trace) if trace and trace.exists() else bench.channel.model
    return replace(
        bench,
        backend="sim",
        board_seed=None,
        calibration=None,
        channel=replace(bench.channel, model=model),
        safety=Safety(),
        control=Control(),
        instruments=Instruments(),
    )


def choose(
    chosen: Iterable[registry.Chosen] | None, plan: Plan, key: bytes | None
) -> tuple[str, ...]:
    """Names of receivers and baselines. None means the receivers that apply, and no baseline."""
    if chosen is None:
        return tuple(map(name_of, registry.choose(None, plan, key)))
    listed = list(chosen)
    registry.choose([each for each in listed if each not in BASELINES], plan, key)
    return tuple(map(name_of, listed))
