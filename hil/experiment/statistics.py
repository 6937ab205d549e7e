"""Rates of success over several alignments."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import msgspec

from hil.config.bench import Bench
from hil.experiment.dotted_keys import flatten
from hil.experiment.result import RunResult

_Z95 = 1.959963984540054
#: Runs that differ only in these tables and keys count towards one rate. All else bears on it.
_POOLED = {
    *("seed", "trial", "receivers", "verify"),
    *("control", "instruments", "safety", "uri", "array_uri", "node", "chips"),
    *("generator", "adf4371", "filtered"),
    *("max_gain_db", "pa_bias_on_range_v", "pa_bias_off_range_v"),
}
#: A recording lacks the keys that were added after it was made. They were at their defaults.
_DEFAULTS = flatten(msgspec.json.decode(msgspec.json.encode(Bench())))


def wilson(successes: int, trials: int) -> tuple[float, float]:
    """The Wilson 95 % interval of a probability."""
    share, spread = successes / trials, _Z95**2 / trials
    centre = share + spread / 2
    half = math.sqrt(spread * (share * (1 - share) + spread / 4))
    low, high = (centre - half) / (1 + spread), (centre + half) / (1 + spread)
    return low if successes else 0.0, high if successes < trials else 1.0


@dataclass(frozen=True)
class Summary:
    """One receiver at one setting. The rates are None where no run has a truth."""

    #: The values of the settings that differ within the series.
    setting: dict[str, Any]
    receiver: str
    runs: int
    #: The runs that have a truth.
    trials: int
    p_ba: float | None
    ci95: tuple[float, float] | None
    p_within_1db: float | None
    #: Over the runs in which a beam was found.
    mean_loss_db: float | None
    mean_slots: float


def countable(results: Sequence[RunResult]) -> tuple[list[RunResult], list[str]]:
    """A partial run would lower a rate, and a copy would narrow its interval."""
    counted: dict[tuple[str, str], RunResult] = {}
    left_out = []
    for result in results:
        # Settings that change nothing can give equal samples, and are still separate points.
        identity = result.iq_sha256, repr(result.config)
        if result.partial:
            reason = f"it is partial, with {result.slots} of {result.planned_slots} slots"
        elif identity in counted:
            reason = f"it is a copy of {counted[identity].recording}"
        else:
            counted[identity] = result
            continue
        left_out.append(f"{result.recording} is not counted: {reason}.")
    return list(counted.values()), left_out


def summarise(results: Sequence[RunResult]) -> list[Summary]:
    """Group runs by their settings, seed and trial aside, in order of first appearance."""
    settings = [_grouping_settings(result) for result in results]
    keys = dict.fromkeys(key for each in settings for key in each)
    varying = [key for key in keys if len({repr(each.get(key)) for each in settings}) > 1]
    groups: dict[tuple[str, str], list[RunResult]] = defaultdict(list)
    points = {}
    for result, setting in zip(results, settings, strict=True):
        point = {
            key.removeprefix("experiment.").removeprefix("sweep."): setting.get(key)
            for key in varying
        }
        points[repr(point)] = point
        for receiver in result.results:
            groups[repr(point), receiver].append(result)
    return [_summary(points[point], receiver, runs) for (point, receiver), runs in groups.items()]


def _summary(setting: dict[str, Any], receiver: str, runs: list[RunResult]) -> Summary:
    scored = [run.results[receiver] for run in runs if run.truth is not None]
    losses = [each.loss_db for each in scored if each.loss_db is not None]
    aligned = sum(bool(each.aligned) for each in scored)
    return Summary(
        setting=setting,
        receiver=receiver,
        runs=len(runs),
        trials=len(scored),
        p_ba=aligned / len(scored) if scored else None,
        ci95=wilson(aligned, len(scored)) if scored else None,
        p_within_1db=sum(loss <= 1 for loss in losses) / len(scored) if scored else None,
        mean_loss_db=sum(losses) / len(losses) if losses else None,
        mean_slots=sum(run.slots for run in runs) / len(runs),
    )


def _grouping_settings(result: RunResult) -> dict[str, Any]:
    settings = _DEFAULTS | flatten(result.config)
    stopping = settings.get("sweep.until_confident")
    return {
        **{k: v for k, v in settings.items() if _POOLED.isdisjoint(k.split("."))},
        "calibration": result.calibration_id,
        "keyed": result.keyed,
        "truth": result.truth_source,
        "levelling": result.sjr and result.sjr.get("method"),
        # The receivers that ran decide when a sweep is confident enough to stop.
        "stopped_by": settings.get("sweep.receivers") if stopping else None,
        "slots_replayed": result.slots
        if result.slots < result.planned_slots - result.slots_saved
        else None,
    }
