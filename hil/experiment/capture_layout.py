"""Where the sounding and the slots lie in SigMF from other tools.

A SigMF capture only says that some metadata hold from a sample on. It may be one slot's, or begin
anywhere in a stream of slots that lie back to back, as when a time tag opens it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from hil.errors import InputError
from hil.phy.plan import Plan
from hil.recording.sigmf.breaks import Break, breaks
from hil.recording.sigmf.chains import Chains, Stretch

#: Where both layouts fit, a stream must match better by this many standard deviations.
_BETTER_SIGMAS = 2


@dataclass(frozen=True)
class Layout:
    #: The sounding, if the frame has one, and each slot.
    stretches: list[Stretch]
    #: How many samples a stream has after its last slot.
    spare: int
    warnings: list[str]


def find_layout(chains: Chains, plan: Plan, match: Callable[[list[Stretch]], float]) -> Layout:
    """`match` gives the standard deviations by which the known symbols stand above chance."""
    captures = _captures(chains, plan)
    _check_format(chains, plan)
    length, soundings = plan.frame.capture_length, _soundings(plan)
    planned, count = plan.slots + soundings, min(chains.totals()) // length
    apart = [Stretch(index, 0, length) for index in range(len(captures))]
    stream = [Stretch(0, index * length, length) for index in range(min(count, planned))]
    if count < 2:
        streams = False
    elif len(captures) <= 1:
        streams = True
    elif len(captures) == planned:
        streams = min(chains.totals()) == planned * length and min(map(min, captures)) < length
    elif min(map(min, captures)) < length:
        streams = True
    elif len(apart) < len(stream):
        # Either long captures of the first slots, or pieces of a stream: try both on the samples.
        share = math.sqrt((len(apart) - soundings) / (len(stream) - soundings))
        streams = match(stream) > match(apart) * share + _BETTER_SIGMAS
    else:
        streams = False
    if streams:
        return _stream(chains, plan, stream)
    return _one_capture_each(chains, plan, apart, captures)


def uneven(chains: Chains, plan: Plan) -> InputError:
    length, shortest = plan.frame.capture_length, min(chains.totals())
    pieces = [extent.samples for each in chains.datasets for extent in each.extents]
    short = f" One of its captures has {min(pieces):,}, and a slot needs all {length:,}."
    return InputError(
        f"{chains} has {shortest:,} samples in all, which is no whole number of slots of "
        f"{length:,}.{short * (min(pieces) < length)} Give it a capture for each slot, or check "
        "--bench and --timing."
    )


def _soundings(plan: Plan) -> int:
    """How many soundings come before the slots: one, or none if the frame has no preamble."""
    return int(plan.frame.preamble_symbols > 0)


def _captures(chains: Chains, plan: Plan) -> list[list[int]]:
    """The samples in [capture][recording]. Empty if each chain's stream has its own captures."""
    first, totals = chains.datasets[0], chains.totals()
    for each in chains.datasets:
        if len(each.extents) == len(first.extents):
            continue
        if max(totals) - min(totals) < plan.frame.capture_length:
            return []
        raise InputError(
            f"{first.meta} and {each.meta} differ in their length and their number of captures "
            f"({len(first.extents)} and {len(each.extents)}), so they are not chains of one "
            "capture. Name only those that are."
        )
    captures = zip(*(each.extents for each in chains.datasets), strict=True)
    return [[extent.samples for extent in extents] for extents in captures]


def _check_format(chains: Chains, plan: Plan) -> None:
    rate, wanted = chains.sample_rate, plan.frame.sample_rate
    if chains.channels != plan.chains:
        fewer = "Name a file for each chain, in order, or their collection; or check"
        raise InputError(
            f"{chains} has {chains.channels} channels, and the bench's UE has {plan.chains} "
            f"chains. {fewer if chains.channels < plan.chains else 'Check'} --bench."
        )
    if rate and not math.isclose(rate, wanted, rel_tol=1e-6):
        raise InputError(
            f"{chains} is sampled at {rate:g} Hz, and the bench at {wanted:g} Hz. "
            "Resample it, or set waveform.sample_rate."
        )


def _check_count(chains: Chains, plan: Plan, count: int) -> None:
    soundings = _soundings(plan)
    if not soundings < count <= plan.slots + soundings:
        wanted = f"{'a sounding and ' * soundings}1 to {plan.slots} slots"
        raise InputError(f"{chains} holds {count} captures, not {wanted}. Check --slots.")


def _one_capture_each(
    chains: Chains, plan: Plan, stretches: list[Stretch], captures: list[list[int]]
) -> Layout:
    _check_count(chains, plan, len(captures))
    for index, samples in enumerate(map(min, captures)):
        if samples < plan.frame.capture_length:
            raise InputError(
                f"{chains}: capture {index} has {samples:,} samples, and a slot needs "
                f"{plan.frame.capture_length:,}. Capture more, or check --bench and --timing."
            )
    retuned = [each for each in _breaks(chains, plan) if each.key == "core:frequency"]
    return Layout(stretches, 0, [*_break_warnings(retuned), *_length_warnings(captures)])


def _stream(chains: Chains, plan: Plan, stretches: list[Stretch]) -> Layout:
    length, soundings = plan.frame.capture_length, _soundings(plan)
    count, spare = divmod(min(chains.totals()), length)
    found = [each for each in _breaks(chains, plan) if each.sample < (count + 1) * length]
    if count >= plan.slots + soundings:
        found = [each for each in found if each.sample < len(stretches) * length]
    for each in found:
        # A time stamp may come from the host's clock, so a jump in it does not prove a loss.
        if each.sample % length and each.key != "core:datetime":
            slot = each.sample // length - soundings
            raise InputError(
                f"{each.meta} breaks at sample {each.sample:,}, inside "
                f"{'the sounding' if slot < 0 else f'slot {slot}'}: {each.key} {each.change}. "
                "Capture it again, or delete that key if it is wrong."
            )
    if spare and count < plan.slots + soundings:
        raise uneven(chains, plan)
    _check_count(chains, plan, count)
    left = [f"The {spare:,} samples after the capture's last slot were left out."] if spare else []
    return Layout(
        stretches, spare, [*_break_warnings(found), *left, *_length_warnings([chains.totals()])]
    )


def _breaks(chains: Chains, plan: Plan) -> list[Break]:
    return [each for it in chains.datasets for each in breaks(it, plan.frame.sample_rate)]


def _break_warnings(found: list[Break]) -> Iterator[str]:
    """The first break of each kind."""
    for key in dict.fromkeys(each.key for each in found):
        first, *more = (each for each in found if each.key == key)
        yield (
            f"The capture is not continuous: {key} {first.change} at sample {first.sample:,} of "
            f"{first.meta.name}{f', and {len(more):,} more like it' if more else ''}. The slots "
            "were taken to be whole, in order and on one frequency. Check that they are."
        )


def _length_warnings(captures: list[list[int]]) -> Iterator[str]:
    """File sinks that are stopped together can still end a few samples apart."""
    if apart := max(max(lengths) - min(lengths) for lengths in captures):
        yield (
            f"The chains' files differ in length by up to {apart:,} samples. They are taken to "
            "begin together, and to have lost none on the way."
        )
