"""Run the online receiver again, on a recording."""

import contextlib
import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from hil.config.arguments import whole
from hil.config.key import checked_key
from hil.config.load import grid_points
from hil.config.own_arguments import is_argument, laid_over, recorded_arguments
from hil.config.user_code import UserCode
from hil.errors import InputError
from hil.experiment.dotted_keys import flatten
from hil.experiment.heard import Heard
from hil.experiment.injection import (
    BS_POWER,
    Asked,
    injection_for,
    jammer_doubts,
    measure_bs_power,
    without_jammer,
)
from hil.experiment.own_code import with_code
from hil.experiment.result import RunResult, conclude
from hil.receiver import registry
from hil.receiver.online import Receiver
from hil.recording.header import Header, weak_link_of
from hil.recording.reader import Recording, open_recording
from hil.sim.injected_jammer import InjectedJammer

MAX_INJECTIONS = 100_000
_RECORDED_BEAMS = "The links keep the beams that were chosen under the sweep's own jammer."
Replayable = Recording | RunResult | str | os.PathLike[str]


def feed(
    recording: Recording, slots: int | None = None, jammer: InjectedJammer | None = None
) -> tuple[Receiver, str]:
    """A receiver fed with the first `slots` committed slots, and the digest of those as stored."""
    receiver, digest = Receiver(recording.header.plan), hashlib.sha256()
    segments = {segment.first_slot: segment for segment in recording.segments}
    for slot in range(recording.slots)[:slots]:
        if segment := segments.get(slot):
            receiver.acquire(segment.sounding, weak_link_of(segment.notes))
        iq = recording.read(slot)
        digest.update(iq.data)
        receiver.feed(
            jammer.added(receiver.plan, slot, iq, recording.records[slot]) if jammer else iq
        )
    return receiver, digest.hexdigest()


class Replayed(NamedTuple):
    result: RunResult
    receiver: Receiver
    #: By which the samples were multiplied to make room for a jammer.
    scale: float


class Replay:
    """An open recording, to be replayed once or under one jammer after another."""

    def __init__(
        self, recording: Recording, key: bytes | None, fed: tuple[Receiver, str] | None = None
    ) -> None:
        """`fed` is what `feed(recording)` would return, if the caller has that already."""
        self._recording, self._key, self._fed = recording, key, fed

    @cached_property
    def _bs_power(self) -> tuple[float, list[str]]:
        noted = self._recording.segments[0].notes.get(BS_POWER)
        if isinstance(noted, float) and noted > 0:
            return noted, []
        return measure_bs_power((self._fed or feed(self._recording))[0])

    def run(
        self,
        names: Sequence[registry.Chosen],
        slots: int | None = None,
        asked: Asked | None = None,
        warnings: Sequence[str] = (),
    ) -> Replayed:
        heard = self.hear(slots, asked, warnings)
        scale = heard.jammer.scale if heard.jammer else 1.0
        return Replayed(conclude(self._recording, heard, names), heard.receiver, scale)

    def hear(self, slots: int | None, asked: Asked | None, warnings: Sequence[str]) -> Heard:
        recording, key = self._recording, self._key
        header = _with_arguments(recording.header, asked or Asked())
        injection = injection_for(header, asked or Asked(), key)
        jammer, config, sjr = None, without_jammer(header.config), None
        if injection:
            config, sjr, warnings = injection.config, injection.sjr, [*warnings, *injection.notices]
        if injection and not recording.missed:
            jammer, warnings = injection.jammer(self._bs_power[0]), [*warnings, *self._bs_power[1]]
        other_jammer = asked and _is_another_jammer(recording.header, asked)
        if header.closed_loop and other_jammer:
            warnings = [*warnings, "The beams were chosen in a closed loop, under another jammer."]
        if recording.links and other_jammer:
            warnings = [*warnings, _RECORDED_BEAMS]
        as_fed = self._fed if jammer is None and slots is None else None
        receiver, digest = as_fed or feed(recording, slots, jammer)
        return Heard(receiver, digest, key, jammer, config, sjr, tuple(warnings))


def _is_another_jammer(header: Header, asked: Asked) -> bool:
    """Giving a user's jammer again, with its recorded arguments, changes nothing."""
    name = flatten(header.config).get("experiment.jammer_model")
    changes = [key for key, it in asked.changes.items() if (key, it) != ("jammer_model", name)]
    then = recorded_arguments(header.config)
    new_arguments = laid_over(then, asked.arguments).get(str(name)) != then.get(str(name))
    return bool(changes or asked.trial or new_arguments)


def _with_arguments(header: Header, asked: Asked) -> Header:
    arguments = laid_over(recorded_arguments(header.config), asked.arguments)
    return replace(header, config={**header.config, "arguments": arguments})


def jammers_asked_for(
    changes: Mapping[str, Any],
    grid: Mapping[str, Sequence[Any]],
    trials: int,
    code: tuple[UserCode, ...] = (),
) -> list[Asked]:
    """Each point of the grid, `trials` times."""
    points = grid_points(grid)
    if not 1 <= trials <= MAX_INJECTIONS // len(points):
        raise InputError(f"--trials: give 1 or more, and at most {MAX_INJECTIONS:,} runs in all.")
    asked = []
    for values in ({**changes, **point} for point in points):
        arguments = {key: values.pop(key) for key in list(values) if is_argument(key)}
        given = {key: value for key, value in values.items() if value is not None}
        asked += [Asked(given, trial, code, arguments) for trial in range(trials)]
    return asked


def align(
    recording: Replayable,
    receivers: registry.Receivers | None = None,
    key: bytes | None = None,
    slots: int | None = None,
    **jammer: Any,
) -> RunResult:
    """Replay a recording, open or by its path. Timing is redone from the raw samples.

    `receivers` defaults to those that the sweep was asked for, or else all that apply; one of
    your own runs only if it is given here. `key` is that of a keyed sweep, and `slots` limits the
    replay to the first so many. `jammer` injects one: `inject_jammer=True, sjr_db=-20`.
    """
    chosen = registry.load(receivers)
    changes, _, code = with_code(jammer, receivers=chosen)
    (only,) = replays(recording, chosen, key, slots, jammers_asked_for(changes, {}, 1, code))
    return only.result


def replays(
    recording: Replayable,
    receivers: registry.Receivers | None,
    key: bytes | None,
    slots: int | None,
    jammers: Sequence[Asked],
) -> Iterator[Replayed]:
    """`align` under each of the `jammers`."""
    chosen: Sequence[registry.Chosen] | None = registry.load(receivers)
    key, slots = checked_key(key), None if slots is None else whole(slots, "slots")
    if slots is not None and slots < 1:
        raise InputError(f"--slots: {slots} slots give nothing to work on. Use 1 or more.")
    with contextlib.ExitStack() as stack:
        if isinstance(recording, RunResult):
            recording = recording.recording
        elif isinstance(recording, Recording) and not recording.file:
            recording = recording.path  # Its `with` block has ended.
        if not isinstance(recording, Recording):
            recording = stack.enter_context(open_recording(recording))
        if not (recording.slots or recording.missed):
            raise InputError(f"{recording.path} has no committed slot. Use `hil sweep --resume`.")
        plan = recording.header.plan
        warnings: list[str] = []
        if chosen is None:
            chosen = _receivers_asked_for(recording, key is not None, warnings)
            if plan.nonce and key is None:
                warnings.append("The key is missing, so `keyed` did not run. Give --key-file.")
        if key is not None and not plan.nonce:
            warnings.append("--key-file has no effect: this sweep was sent without a key.")
        if slots is not None and slots > recording.slots > 0:
            warnings.append(f"--slots {slots} has no effect: there are only {recording.slots}.")
        warnings += jammer_doubts(recording.header, jammers[0].code)
        names, replay = registry.choose(chosen, plan, key), Replay(recording, key)
        for asked in jammers:  # A bad point is refused before any is worked on.
            if asked.trial < 2:
                injection_for(_with_arguments(recording.header, asked), asked, key)
        for asked in jammers:
            yield replay.run(names, slots, asked, warnings)


def _receivers_asked_for(
    recording: Recording, keyed: bool, warnings: list[str]
) -> list[str] | None:
    options = recording.header.config.get("sweep")
    asked = options.get("receivers") if isinstance(options, dict) else None
    if not isinstance(asked, list):
        return None
    names = list(map(str, asked))
    if own := [name for name in names if not registry.is_built_in(name)]:
        warnings.append(
            f"Only built-in receivers ran. The sweep also had {', '.join(map(repr, own))}, but a "
            "recording never has code loaded. Give --receiver FILE.py:NAME."
        )
    built_in = filter(registry.is_built_in, names)
    return [name for name in built_in if keyed or not registry.lookup(name).needs_key] or None
