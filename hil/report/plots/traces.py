"""The curves of one recording's report, computed from its samples."""

from dataclasses import dataclass

import numpy as np

from hil.config.user_code import name_of
from hil.experiment.injection import Asked
from hil.experiment.replay import replays
from hil.experiment.result import RunResult
from hil.phy.types import Real
from hil.receiver import registry
from hil.receiver.gridfit.projection import projected_powers
from hil.recording.header import Header, SlotRecord
from hil.recording.reader import Recording

#: Each point of the settling curve runs every receiver again, so there are at most this many.
SETTLING_POINTS = 25

Cell = tuple[int, int] | None


@dataclass(frozen=True, eq=False)
class Traces:
    """Powers are relative to that of a complex tone at the converter's full scale."""

    header: Header
    result: RunResult
    records: list[SlotRecord]
    #: The slots before which the sweep was resumed.
    breaks: list[int]
    #: `choices[receiver][i]` is the cell that is chosen from the first `counts[i]` slots.
    counts: list[int]
    choices: dict[str, list[Cell]]
    #: P0 and P1 [subslot, slot], per subcarrier, averaged over beams and streams.
    subslots: Real
    #: The power of one empty subcarrier.
    noise: float
    #: [chain, bin], from the lowest frequency up, averaged over all probing symbols.
    spectrum: Real
    #: The largest I or Q of each slot, as a share of full scale.
    peaks: Real


def trace(
    recording: Recording,
    receivers: registry.Receivers | None = None,
    key: bytes | None = None,
    slots: int | None = None,
    jammer: Asked | None = None,
) -> Traces:
    """The arguments are those of a replay, whose result the report shows."""
    chosen = registry.load(receivers)
    by_name = {name_of(each): each for each in chosen or ()}
    ((result, receiver, scale),) = replays(recording, chosen, key, slots, [jammer or Asked()])
    plan, observation = receiver.plan, receiver.observation(doubts=False)
    step = -(-result.slots // SETTLING_POINTS)
    counts = [*range(step, result.slots, step), result.slots]
    # The health checks ran once, for the result. No built-in receiver's choice depends on them.
    partial = [receiver.observation(count, doubts=False) for count in counts[:-1]]
    choices = {
        name: [
            *(
                registry.estimate(by_name.get(name, name), plan, it, key, cell_only=True).cell
                for it in partial
            ),
            estimate.cell,
        ]
        for name, estimate in result.estimates.items()
    }
    # Demodulation is unitary, so it gives a tone fft_size times its power in time.
    reference = plan.frame.fft_size * (scale * recording.header.full_scale) ** 2
    spectrum, peaks = _spectrum_and_peaks(recording, result.slots)
    return Traces(
        header=recording.header,
        result=result,
        records=recording.records[: result.slots],
        breaks=[s.first_slot for s in recording.segments[1:] if s.first_slot < result.slots],
        counts=counts,
        choices=choices,
        subslots=np.mean(projected_powers(plan, observation), axis=(2, 3)) / reference,
        noise=observation.noise_power / reference,
        spectrum=spectrum,
        peaks=peaks,
    )


def _spectrum_and_peaks(recording: Recording, slots: int) -> tuple[Real, Real]:
    """The spectrum as captured, without correcting the carrier offset or an inverted spectrum."""
    plan, full_scale = recording.header.plan, recording.header.full_scale
    frame = plan.frame
    # Without a window, tones that a carrier offset has moved would bury the noise floor.
    window = np.hanning(frame.fft_size + 1)[:-1]
    window = (window / (window.sum() * full_scale)).astype(np.float32)
    total, peaks = np.zeros((plan.chains, frame.fft_size)), np.zeros(slots)
    for slot, record in enumerate(recording.records[:slots]):
        iq = recording.read(slot)
        peaks[slot] = max(int(iq.max()), -int(iq.min())) / full_scale
        start = min(max(record.start, 0), frame.capture_length - frame.probing_length)
        samples = iq[:, start : start + frame.probing_length].astype(np.float32).view(np.complex64)
        symbols = samples.reshape(plan.chains, -1, frame.symbol_length)[..., frame.cp_length :]
        total += (np.abs(np.fft.fft(symbols * window)) ** 2).mean(axis=1)
    return np.fft.fftshift(total / slots, axes=1), peaks
