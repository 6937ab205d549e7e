"""Run the online receiver again, on a recording."""

import contextlib
import hashlib
import os
from collections.abc import Sequence

from hil.config.arguments import whole
from hil.config.key import checked_key
from hil.errors import InputError
from hil.experiment.result import RunResult, conclude
from hil.receiver import registry
from hil.receiver.online import Receiver
from hil.recording.reader import Recording, open_recording


def feed(recording: Recording, slots: int | None = None) -> tuple[Receiver, str]:
    """A receiver fed with the first `slots` committed slots, one at a time, and their digest."""
    receiver, digest = Receiver(recording.header.plan), hashlib.sha256()
    soundings = {segment.first_slot: segment.sounding for segment in recording.segments}
    for slot in range(recording.slots)[:slots]:
        receiver.acquire(soundings.get(slot))
        iq = recording.read(slot)
        digest.update(iq.data)
        receiver.feed(iq)
    return receiver, digest.hexdigest()


def align(
    recording: Recording | RunResult | str | os.PathLike[str],
    receivers: registry.Receivers | None = None,
    key: bytes | None = None,
    slots: int | None = None,
) -> RunResult:
    """Replay a recording, open or by its path. Timing is redone from the raw samples.

    `receivers` defaults to those that the sweep was asked for, or else all that apply; one of
    your own runs only if it is given here. `key` is that of a keyed sweep, and `slots` limits the
    replay to the first so many.
    """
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
        if not recording.slots:
            raise InputError(f"{recording.path} has no committed slot. Use `hil sweep --resume`.")
        plan = recording.header.plan
        warnings: list[str] = []
        if chosen is None:
            chosen = _receivers_asked_for(recording, key is not None, warnings)
            if plan.nonce and key is None:
                warnings.append("The key is missing, so `keyed` did not run. Give --key-file.")
        if key is not None and not plan.nonce:
            warnings.append("--key-file has no effect: this sweep was sent without a key.")
        if slots is not None and slots > recording.slots:
            warnings.append(f"--slots {slots} has no effect: there are only {recording.slots}.")
        names = registry.choose(chosen, plan, key)
        return conclude(recording, *feed(recording, slots), names, key, warnings)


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
