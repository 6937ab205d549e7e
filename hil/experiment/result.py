"""The result of one alignment, the same whether it comes from a sweep or from a replay."""

import cmath
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import msgspec

from hil.config.bench import Experiment
from hil.config.effect import in_effect, jammer_source
from hil.config.load import without_none
from hil.config.own_arguments import as_settings, recorded_arguments
from hil.config.roles import ROLES
from hil.config.schema import convert
from hil.config.user_code import name_of
from hil.errors import InputError
from hil.experiment.beam_pair import BeamPair, beam_pair, rounded
from hil.experiment.dotted_keys import flatten
from hil.experiment.heard import Heard
from hil.experiment.link_replay import replayed_links
from hil.link.figures import Figures, Links
from hil.phy.arrays import Geometry
from hil.phy.jammers import behaviour_of
from hil.phy.jammers.emitters import emitters
from hil.phy.plan import Plan
from hil.receiver import registry
from hil.receiver.detect.jamming import Jamming, detect_jamming
from hil.receiver.detect.snr import measure_snr_db
from hil.receiver.estimate import Estimate, FittedPath
from hil.recording.reader import Recording
from hil.recording.truth import Truth
from hil.shown import Shown, ShownList

#: The kinds of jammer that a receiver without a confidence has no way to doubt.
_MISLEADING: dict[str | None, str] = {
    "power_step": "The jammer's power steps between the subslots",
    "relay": "A relay repeats the base station",
}


@dataclass(frozen=True)
class PathOutcome:
    """A `FittedPath` in plain numbers."""

    aod_deg: float | None
    aoa_deg: float | None
    delay_ns: float | None
    gain_db: float | None
    phase_deg: float | None
    aod_elevation_deg: float | None
    aoa_elevation_deg: float | None


@dataclass(frozen=True)
class Outcome(BeamPair):
    """One receiver's choice. `aligned` and `loss_db` are None where the truth is unknown."""

    aligned: bool | None
    loss_db: float | None
    found: bool
    confidence: float | None
    #: Off the grid, from receivers that estimate that.
    aod_fine_deg: float | None
    aoa_fine_deg: float | None
    #: The figures of the links `plain` and `nulling`; None without data slots.
    link: Mapping[str, Figures] | None = field(default=None, hash=False)
    #: From receivers that fit gains and delays; the strongest first.
    paths: Sequence[PathOutcome] = field(default_factory=list, hash=False)
    aod_fine_elevation_deg: float | None = None
    aoa_fine_elevation_deg: float | None = None


@dataclass(frozen=True)
class RunResult(Shown):
    recording: Path
    backend: str
    slots: int
    planned_slots: int
    #: Whether slots are missing that the sweep meant to take.
    partial: bool
    iq_sha256: str
    truth: BeamPair | None
    #: "model" or "measured".
    truth_source: str | None
    results: Mapping[str, Outcome]
    jammer: Jamming
    #: The requested and the measured SJR and how it was set; None without a jammer.
    sjr: Mapping[str, Any] | None
    clipped_slots: int
    retried_slots: int
    #: The slots that `until_confident` made unnecessary.
    slots_saved: int
    warnings: tuple[str, ...]
    #: The resolved bench.
    config: dict[str, Any] = field(repr=False)
    #: Each receiver's power map.
    estimates: Mapping[str, Estimate] = field(repr=False, compare=False)
    #: On one subcarrier, through the wide beams of the sounding. None without a sounding.
    measured_snr_db: float | None = None
    #: Whether the random symbols came from a key.
    keyed: bool = False
    #: Tells one calibration from another, whatever their files are called.
    calibration_id: str | None = None
    #: Of a shared Phaser: what bypasses the array, against the link through one antenna.
    leakage_db: float | None = None
    #: Why this run of a series took no slot. It then counts as not aligned.
    missed: str | None = None
    #: When the recording was made. It tells two misses apart, which have no samples.
    created: str | None = field(default=None, repr=False, compare=False)

    #: The truth's power map, and the arrays of the base station and the UE.
    true_map: Truth | None = field(default=None, repr=False, compare=False)
    arrays: tuple[Geometry, Geometry] = field(kw_only=True, repr=False, compare=False)
    #: Each receiver's links, with their symbols and beams.
    links: Mapping[str, Links] = field(default_factory=dict, repr=False, compare=False)

    @property
    def spacings(self) -> tuple[float, float]:
        """The pitches along a row of both arrays, in wavelengths."""
        return self.arrays[0].spacing, self.arrays[1].spacing

    @property
    def jammer_source(self) -> str | None:
        """Either "radio" or "injected"; None without a jammer."""
        return jammer_source(self.config)

    @property
    def origin(self) -> str:
        """The backend, for people: with a word of any injected jammer."""
        return self.backend + (", jammer injected" if self.jammer_source == "injected" else "")

    def without_maps(self) -> "RunResult":
        """For keeping the results of a long series."""
        return replace(self, estimates={}, true_map=None, links={})

    def to_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        experiment, flat = self.config.get("experiment", {}), flatten(self.config)
        return {
            "recording": str(self.recording),
            "backend": self.backend,
            "slots": self.slots,
            "iq_sha256": self.iq_sha256,
            "truth": self.truth and {**asdict(self.truth), "source": self.truth_source},
            "results": {name: asdict(outcome) for name, outcome in self.results.items()},
            "jammer": {
                **asdict(self.jammer),
                "jnr_db": rounded(self.jammer.jnr_db, 1),
                "aoa_deg": rounded(self.jammer.aoa_deg, 1),
                "aoa_elevation_deg": rounded(self.jammer.aoa_elevation_deg, 1),
                "source": self.jammer_source,
            },
            "injection": self.config.get("injection"),
            "sjr": self.sjr,
            "measured_snr_db": self.measured_snr_db,
            "leakage_db": self.leakage_db,
            "keyed": self.keyed,
            "planned_slots": self.planned_slots,
            "partial": self.partial,
            "missed": self.missed,
            "slots_saved": self.slots_saved,
            "clipped_slots": self.clipped_slots,
            "retried_slots": self.retried_slots,
            "bench": self.config.get("name"),
            **{key: self.config.get(key) for key in ("timing", "seed", "trial")},
            "settings": {**experiment, **as_settings(recorded_arguments(self.config))},
            **{key: self.config.get(key, {}) for key in ("impairments", "channel", "oscillators")},
            "nodes": {
                role: {key: flat.get(f"{role}.{key}") for key in ("lobes", "gain_db")}
                for role in ROLES
            },
            "warnings": list(self.warnings),
            "arrays": {
                role: {"rows": array.rows, "columns": array.columns}
                for role, array in zip(("bs", "ue"), self.arrays, strict=True)
            },
        }


class Results(ShownList[RunResult]):
    """The results of several alignments."""


def conclude(recording: Recording, heard: Heard, names: Sequence[registry.Chosen]) -> RunResult:
    """Run the receivers in `names` on what was `heard`, and only then look at the truth."""
    receiver, observation, key = heard.receiver, heard.observation, heard.key
    plan, truth, config = receiver.plan, recording.header.truth, in_effect(heard.config)
    estimates = {name_of(each): heard.estimate(each) for each in names}
    links, link_doubts = replayed_links(recording, heard, estimates)
    records = recording.records[: receiver.slots]
    segments = [each for each in recording.segments if each.first_slot < max(receiver.slots, 1)]
    sjr = heard.sjr or segments[-1].notes.get("sjr")
    leakage_db = segments[0].notes.get("leakage_db")
    clipped = sum(record.clipped > 0 for record in records)
    doubts = [*heard.warnings, *recording.doubts(receiver.slots)]
    if missed := recording.missed:
        doubts.append(f"A run that cannot begin counts as a miss. {missed}")
    if clipped:
        doubts.append(f"{clipped} of {receiver.slots} slots clipped. Lower bs.gain_db.")
    if len(segments) > 1 and recording.backend == "hardware":
        breaks = ", ".join(str(segment.first_slot) for segment in segments[1:])
        doubts.append(f"The sweep was broken off and resumed before slot {breaks}.")
    jamming, experiment = detect_jamming(plan, observation, key), config.get("experiment")
    settings = _settings(experiment) if sjr else None
    behaviour = behaviour_of(settings) if settings else None
    imitated = behaviour is not None and behaviour.imitates
    resistant = all(registry.resists_slot_aware(name, plan, key) for name in names)
    if (imitated or jamming.slot_aware) and not resistant:
        doubts.append(
            "The jammer is slot-aware: trust no beam or confidence but that of `keyed`, or of "
            "`coherent` with the key."
        )
    if settings and any(x.passes_for_an_echo(plan.frame) for x in emitters(settings, plan.frame)):
        doubts.append("The simulated relay is quick enough to pass for an echo: trust no beam.")
    elif settings and settings.relay_latency_s is not None and plan.frame.free:
        doubts.append("In free timing the UE can lock on to the simulated relay: trust no beam.")
    unguarded = [it.name for it in map(registry.lookup, names) if not it.gives_confidence]
    if jamming.kind in _MISLEADING and unguarded:
        doubts.append(f"{_MISLEADING[jamming.kind]}, which can mislead {' and '.join(unguarded)}.")
    doubts += observation.warnings
    doubts += [text for each in estimates.values() for text in each.warnings]
    doubts += link_doubts
    # A miss needs no truth to be scored, but alone among unscored runs it would give a rate of 0.
    options = config.get("sweep")
    scored = bool(truth or (missed and isinstance(options, dict) and options.get("verify")))
    if recording.partial:
        doubts.append(
            f"The recording is partial: {recording.shortfall}. `hil sweep --resume` finishes it."
        )
    return RunResult(
        recording=recording.path,
        backend=recording.backend,
        slots=receiver.slots,
        planned_slots=plan.slots,
        partial=recording.partial,
        iq_sha256=heard.iq_sha256,
        truth=beam_pair(plan, truth.cell) if truth else None,
        truth_source=truth.source if truth else None,
        results={
            name: _outcome(plan, each, truth, scored, links.get(name))
            for name, each in estimates.items()
        },
        jammer=jamming,
        sjr={k: v for k, v in sjr.items() if k != "readings"} if isinstance(sjr, dict) else None,
        clipped_slots=clipped,
        retried_slots=sum(record.retries > 0 for record in records),
        slots_saved=plan.slots - recording.slots if recording.ended_early else 0,
        warnings=tuple(dict.fromkeys(doubts)),
        config=config,
        estimates=estimates,
        links=links,
        true_map=truth,
        arrays=(plan.tx_array, plan.rx_array),
        measured_snr_db=None if missed else rounded(measure_snr_db(plan, segments[0].sounding), 1),
        keyed=bool(plan.nonce),
        leakage_db=leakage_db if isinstance(leakage_db, float) else None,
        calibration_id=_digest(recording.header.calibration),
        missed=missed,
        created=str(recording.header.provenance.get("created")),
    )


def _digest(table: dict[str, Any] | None) -> str | None:
    return f"{zlib.crc32(msgspec.json.encode(table, order='sorted')):08x}" if table else None


def _settings(experiment: Any) -> Experiment | None:
    """The recorded settings, unless an edit has spoilt them."""
    try:
        return convert(without_none(experiment if isinstance(experiment, dict) else {}), Experiment)
    except InputError:
        return None


def _outcome(
    plan: Plan, estimate: Estimate, truth: Truth | None, scored: bool, links: Links | None
) -> Outcome:
    cell, fine = estimate.cell, estimate.fine_deg or (None, None)
    fine_elevation = estimate.fine_elevation_deg or (None, None)
    return Outcome(
        **asdict(beam_pair(plan, cell)),
        aligned=bool(truth and cell == truth.cell) if scored else None,
        loss_db=rounded(truth.loss_db(cell), 3) if truth and cell else None,
        found=cell is not None,
        confidence=rounded(estimate.confidence, 3),
        aod_fine_deg=rounded(fine[0], 2),
        aoa_fine_deg=rounded(fine[1], 2),
        aod_fine_elevation_deg=rounded(fine_elevation[0], 2),
        aoa_fine_elevation_deg=rounded(fine_elevation[1], 2),
        link=links.figures if links else None,
        paths=[_path_outcome(each) for each in estimate.paths],
    )


def _path_outcome(path: FittedPath) -> PathOutcome:
    return PathOutcome(
        aod_deg=rounded(path.aod_deg, 2),
        aoa_deg=rounded(path.aoa_deg, 2),
        delay_ns=rounded(path.delay_s * 1e9, 3),
        gain_db=rounded(20 * math.log10(abs(path.gain)), 2) if path.gain else None,
        phase_deg=rounded(math.degrees(cmath.phase(path.gain)), 1),
        aod_elevation_deg=rounded(path.aod_elevation_deg, 2),
        aoa_elevation_deg=rounded(path.aoa_elevation_deg, 2),
    )
