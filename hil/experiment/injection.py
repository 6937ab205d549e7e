"""Decide what jammer to add to a recording's samples, and measure the level to set it against."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec
import numpy as np

from hil.calibration.validity import SIMULATED
from hil.config.bench import Bench
from hil.config.effect import given, idle_notices, jammer_source
from hil.config.injection import OF_THE_JAMMER, PAPER_JAMMER, modelled
from hil.config.load import dotted, is_channel_model, load_bench, without_none
from hil.config.own_channel import own_channel_name
from hil.config.schema import convert
from hil.config.user_code import UserCode
from hil.errors import InputError
from hil.experiment.jammer_checksum import JAMMER_CHECKSUM, changed_jammer, jammer_checksum
from hil.experiment.outside_files import jammer_paths, paths_to_record
from hil.phy.draws import Draws
from hil.phy.schedule import bs_symbols, jammer_symbols
from hil.phy.setup import Setup, resolve
from hil.receiver import registry
from hil.receiver.key_check import check_key
from hil.receiver.online import Receiver
from hil.recording.header import Header
from hil.recording.paths import LinkPaths, link_name
from hil.sim.channel_code import is_function
from hil.sim.injected_jammer import InjectedJammer
from hil.sim.scene import draw_scene

#: The recording's note of the base station's power, if it was measured before the slots.
BS_POWER = "bs_power"
#: What a replay may change: all else was settled when the samples were taken.
_CHANGEABLE = (
    *(f"experiment.{key}" for key in (*OF_THE_JAMMER, "inject_jammer", "no_jammer")),
    *("seed", "channel."),
)
_UNTRACED = {"link": None, "jammer_link": None, "time_step": 0, "trace_carrier_hz": None}
#: A cell counts as unheard below this share of the mean probing gain. If more than the second
#: share of the cells is unheard, the measured power is doubted.
_UNHEARD_GAIN, _MOST_UNHEARD = 0.1, 0.25


@dataclass(frozen=True)
class Asked:
    """What a replay wants of the jammer. With nothing, it is the one that was recorded."""

    #: As in `load_bench`. A `seed` is the jammer's.
    changes: Mapping[str, Any] = field(default_factory=dict)
    #: Which random jammer to draw for this capture. Number 0 is that of the sweep itself.
    trial: int = 0
    #: The user's code that this command loaded, and that the changes may name.
    code: tuple[UserCode, ...] = ()
    #: Of that code and of the receivers, by their whole keys. Others keep their recorded values.
    arguments: Mapping[str, Any] = field(default_factory=dict)


class Injection:
    """One jammer for one sweep."""

    def __init__(self, header: Header, asked: Asked, key: bytes | None) -> None:
        self._header, self._key, self._code = header, key, asked.code
        self._recorded = _recorded_bench(header)
        changes = {**asked.changes, "inject_jammer": True, "no_jammer": False}
        base, model = self._recorded, changes.get("channel.model")
        if is_channel_model(str(model)) or is_function(str(model)):  # No links or time steps.
            plain = msgspec.structs.replace(base.channel, **_UNTRACED)
            base = msgspec.structs.replace(base, channel=plain)
        self.bench = load_bench(base, **changes)
        self.notices = idle_notices(self.bench, given(asked.changes, {}), {})
        name = self.bench.experiment.jammer_model
        if name != PAPER_JAMMER and ("jammer", name) not in {
            (it.noun, it.name) for it in asked.code
        }:
            raise InputError(
                f"its injected jammer is your own {name!r}, and a recording never has code loaded. "
                "Give it again with --jammer FILE.py:NAME, or use --jammer paper or --no-jammer."
            )
        trial = self.bench.trial
        self._trial = Draws(trial, "injection", asked.trial).seed() if asked.trial else trial
        # Of measured samples the transmit power is unknown.
        simulated = self.bench.backend in SIMULATED
        reference = self.bench.experiment.sjr_reference if simulated else "ue"
        self._paths = self._jammer_paths(changes)
        self._bs_channel = self._bs_channel_power() if reference == "transmit" else None
        experiment = msgspec.structs.replace(self.bench.experiment, sjr_reference=reference)
        #: The recording's settings, with those of this jammer.
        self.config: dict[str, Any] = {
            **header.config,
            "experiment": msgspec.to_builtins(experiment),
            "channel": msgspec.json.decode(msgspec.json.encode(self.bench.channel)),
            "injection": {"seed": self.bench.seed, "trial": asked.trial},
        }
        self.sjr = {
            "requested_db": experiment.sjr_db,
            "measured_db": None,
            "reference": reference,
            "method": "injection",
        }

    def jammer(self, bs_power: float) -> InjectedJammer:
        plan, setup = self._header.plan, self._setup()
        ends = (setup.stations["bs"], plan.tx_array), (setup.stations["ue"], plan.rx_array)
        if any((it.antennas, it.rows) != (array.antennas, array.rows) for it, array in ends):
            raise InputError("its settings do not describe its arrays, so no jammer can be added.")
        symbols = jammer_symbols(setup, plan.known_symbols)
        if symbols is None or setup.experiment.relay_latency_s is not None:
            if plan.nonce:
                check_key(plan, self._key)
            key = self._key if plan.nonce else None
            symbols = bs_symbols(resolve(self._recorded), plan.known_symbols, key, plan.nonce)
        return InjectedJammer(setup, self._header, symbols, self._paths, bs_power, self._bs_channel)

    def _setup(self) -> Setup:
        """With the jammer as a node, and the trial from which it is drawn."""
        bench = msgspec.structs.replace(modelled(self.bench), trial=self._trial)
        return replace(resolve(bench, self._code), frame=self._header.plan.frame)

    def _jammer_paths(self, changes: Mapping[str, Any]) -> Mapping[str, LinkPaths]:
        """Those in the recording, if they are this jammer's. Empty for a built-in model."""
        kept, then, now = self._header.paths, self._recorded, self.bench
        if is_channel_model(now.channel.model):
            return {}
        drawn = is_function(then.channel.model)
        if "channel.model" not in changes:
            same = (self._trial, now.seed) == (then.trial, then.seed) or not drawn
            last = link_name("jammer", now.experiment.jammers - 1)
            if same and last in kept and _jammer_link(now) == _jammer_link(then):
                return kept
            self._check_source()
        # The capture was made at one receiver of its trace, whichever jammer comes now.
        traced = not (drawn or is_channel_model(then.channel.model) or "channel.link" in changes)
        return jammer_paths(self._setup(), then if traced else now)

    def _check_source(self) -> None:
        """Paths that the recording lacks can come only from the sweep's own, unchanged trace."""
        kept, model = self._header.paths, self._recorded.channel.model
        if name := own_channel_name(model):
            raise InputError(
                f"this jammer needs new paths from your channel {name!r}, and a recording never "
                "has code loaded. Give it again with --channel FILE.py:NAME (in Python, channel=), "
                "or name a model, as in --channel paper."
            )
        self.notices.append(str(self._header.trace_warning))
        cause = "is gone"
        if os.path.exists(model):
            now = paths_to_record(resolve(self._recorded)) if kept else {}
            if all(it in now and now[it].checksum == kept[it].checksum for it in kept):
                return
            cause = "has changed since the sweep"
        raise InputError(
            f"this jammer's paths are not in the recording, and {model} {cause}. Name a trace or a "
            "model with --channel."
        )

    def _bs_channel_power(self) -> float:
        """|H_B|^2 of the simulated channel, also where --verify has replaced its truth."""
        header, truth = self._header, self._header.truth
        if not truth or truth.source != "model":
            if header.trace_warning and not header.paths:
                self.notices.append(header.trace_warning)
                if not os.path.exists(trace := self._recorded.channel.model):
                    raise InputError(
                        f"the base station's paths are not in the recording, and {trace} is gone. "
                        "Restore it, or give --sjr-reference ue."
                    )
            scene = draw_scene(resolve(self._recorded), ("bs",), header.paths)
            truth = scene.truth(header.plan.frame)
        return float(truth.power.sum())


def injection_for(header: Header, asked: Asked, key: bytes | None) -> Injection | None:
    """None if the samples are to be taken as they are."""
    changes = {dotted(name): value for name, value in asked.changes.items() if value is not None}
    for name in changes:
        if not name.startswith(_CHANGEABLE):
            raise InputError(f"{name}: a replay can change only the injected jammer. Leave it out.")
    source, wanted = jammer_source(header.config), changes.get("experiment.inject_jammer")
    clean = changes.pop("experiment.no_jammer", False) or wanted is False
    if source == "radio" and (wanted or clean):
        raise InputError(
            "a jammer was on the air, so these samples are not clean. Record with --no-jammer or "
            "--inject-jammer."
        )
    if (wanted or source == "injected") and not clean:
        return Injection(header, replace(asked, changes=changes), key)
    if asked.trial or (set(changes) - {"experiment.inject_jammer"}):
        mend = "Leave --no-jammer out" if clean else "Add --inject-jammer"
        raise InputError(f"the jammer's options and --trials need an injected jammer. {mend}.")
    return None


def jammer_doubts(header: Header, code: tuple[UserCode, ...]) -> list[str]:
    """A warning if the user's jammer that was injected is given again, and has changed."""
    recorded = header.provenance.get(JAMMER_CHECKSUM)
    if not recorded or jammer_source(header.config) != "injected":
        return []
    bench = _recorded_bench(header)
    if ("jammer", bench.experiment.jammer_model) not in {(it.noun, it.name) for it in code}:
        return []
    return [] if jammer_checksum(resolve(bench, code)) == recorded else [changed_jammer(bench)]


def without_jammer(config: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of a recording whose injected jammer is left out."""
    if jammer_source(config) != "injected":
        return dict(config)
    experiment = {**config["experiment"], "inject_jammer": False, "no_jammer": True}
    return {**config, "experiment": experiment}


def measure_bs_power(clean: Receiver) -> tuple[float, list[str]]:
    """The sum of the paths that `robust` finds in the clean slots, and any doubt of it."""
    plan, observation = clean.plan.first(clean.slots), clean.observation()
    estimate = registry.estimate("robust", clean.plan, observation, None)
    power, doubts = float(estimate.power.sum()), []
    probed = np.einsum("qsm,qbn->mn", *plan.grid_powers())
    if estimate.cell is None or not 0 < power < math.inf:
        # One faded run must not end a series, so use the largest power that noise could hide.
        count = observation.values.size
        each = count / math.prod(observation.values.shape[:3])
        hidden = observation.noise_power * math.sqrt(count) / each
        power = max(hidden / max(float(probed.mean()), 1e-12), 1e-12)
        doubts.append("The base station is not heard in the clean slots, so the SJR is unknown.")
    elif np.mean(probed < _UNHEARD_GAIN * probed.mean()) > _MOST_UNHEARD:
        doubts.append(
            "The clean slots probe too few directions to measure the base station's power, so the "
            "SJR may be several dB off. Record more slots."
        )
    # Rounded, so that rounding differences between computers do not change the jammer.
    return float(f"{power:.4g}"), doubts


def _jammer_link(bench: Bench) -> tuple[object, ...]:
    """The keys on which the jammer's paths in a trace depend."""
    it = bench.channel
    followed = it.link if "*" in (it.jammer_link or "*") else None
    return it.jammer_link, followed, it.time_step, it.trace_carrier_hz


def _recorded_bench(header: Header) -> Bench:
    config = {key: value for key, value in header.config.items() if key in Bench.__struct_fields__}
    if config["backend"] not in SIMULATED:  # An imported capture is as measured as a sweep's.
        config["backend"] = "hardware"
    return convert(without_none(config), Bench)
