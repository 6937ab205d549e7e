"""What a recording holds besides samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hil.config.load import is_channel_model
from hil.config.own_channel import own_channel_name
from hil.phy.plan import Plan
from hil.phy.types import IQ
from hil.receiver.frontend.acquisition import Acquisition
from hil.recording.links import DataPlan
from hil.recording.paths import LinkPaths
from hil.recording.settings import is_planar, typed
from hil.recording.truth import Truth

#: The note of a run that took no slot, because its link was too weak. It holds the reason.
MISSED = "missed"
#: The note of a segment whose link was weak. It holds what the sounding acquired.
WEAK_LINK = "weak_link"


@dataclass(frozen=True, eq=False)
class Header:
    """What is known before the first slot."""

    #: The resolved bench, as JSON values.
    config: dict[str, Any]
    plan: Plan
    #: The converter's clip level, in counts.
    full_scale: int
    truth: Truth | None = None
    calibration: dict[str, Any] | None = None
    #: `created` and `versions`, which the writer adds where they are missing.
    provenance: dict[str, Any] = field(default_factory=dict)
    #: Whether each slot's beams were chosen just before it. The plan has zeros for slots not taken.
    closed_loop: bool = False
    #: The channels that came from outside hil, by `link_name`. A model's follow from the seed.
    paths: Mapping[str, LinkPaths] = field(default_factory=dict)
    #: None for a sweep without data slots.
    data: DataPlan | None = None

    @property
    def format_version(self) -> int:
        """The oldest format that can hold this sweep."""
        if is_planar(self.plan) or any(each.has_elevations for each in self.paths.values()):
            return 5
        return 4 if self.data else 3 if self.paths else 2 if self.closed_loop else 1

    @property
    def trace_warning(self) -> str | None:
        """The warning to give when the sweep's ray trace is read again; None if it had none."""
        channel = self.config.get("channel")
        model = channel.get("model") if isinstance(channel, dict) else None
        if not isinstance(model, str) or is_channel_model(model) or own_channel_name(model):
            return None
        return (
            f"The result depends on {model}, whose paths are not all in the recording. An edit "
            "of that file changes it."
        )


@dataclass(frozen=True)
class SlotRecord:
    """What the online receiver noted about one capture."""

    #: The sample at which the first probing symbol's prefix begins.
    start: int
    offset_hz: float
    #: Whether the slot's own preamble was found; always False without preambles.
    heard: bool
    marker_db: float
    #: Samples at the rails.
    clipped: int
    retries: int
    #: Unix time.
    time: float


@dataclass(frozen=True, eq=False)
class Segment:
    """An unbroken run of slots. A sweep has one, and every resume adds one."""

    first_slot: int
    #: [chain, sample, 2], from which the receiver acquires; None without preambles.
    sounding: IQ | None
    #: Gains, levels, identities, instrument readings and warnings, as JSON values.
    notes: dict[str, Any]


def weak_link_of(notes: Mapping[str, Any]) -> Acquisition | None:
    found: Acquisition | None = typed(
        notes.get(WEAK_LINK), Acquisition | None, f"The recording's note {WEAK_LINK}"
    )
    return found


def reason_missed(segments: Sequence[Segment]) -> str | None:
    reason = segments[0].notes.get(MISSED) if segments else None
    return reason if reason and isinstance(reason, str) else None
