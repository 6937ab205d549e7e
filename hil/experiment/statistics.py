"""Rates of success over several alignments."""

import contextlib
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import msgspec

from hil.config.bench import Bench
from hil.config.kits import kit_name
from hil.config.load import is_channel_model
from hil.config.own_arguments import is_argument
from hil.errors import InputError
from hil.experiment.dotted_keys import flatten
from hil.experiment.result import RunResult

_Z95 = 1.959963984540054
#: Runs that differ only in these tables and keys are pooled into one rate.
_POOLED = {
    *("seed", "trial", "receivers", "verify"),
    *("control", "instruments", "safety", "uri", "array_uri", "node", "chips"),
    *("generator", "adf4371", "filtered"),
    *("max_gain_db", "pa_bias_on_range_v", "pa_bias_off_range_v"),
}
#: The settings that a missed run lacks, because they are known only once the link is up.
_FOUND_OUT = ("levelling", "slots_replayed")
_DATA_SLOTS = "experiment.data_slots"
#: A recording lacks the keys that were added after it was made. They were at their defaults.
_DEFAULTS = flatten(msgspec.json.decode(msgspec.json.encode(Bench())))


def wilson(successes: int, trials: int) -> tuple[float, float]:
    """The Wilson 95 % interval of a probability."""
    share, spread = successes / trials, _Z95**2 / trials
    centre = share + spread / 2
    half = math.sqrt(spread * (share * (1 - share) + spread / 4))
    low, high = (centre - half) / (1 + spread), (centre + half) / (1 + spread)
    return low if successes else 0.0, high if successes < trials else 1.0


def mean_rate(count: int, total: float, squares: float) -> tuple[float, tuple[float, float] | None]:
    """From the sum of some links' rates and of their squares: the mean, and its 95 % interval.

    That is Student's, which one rate alone does not have.
    """
    from scipy.special import stdtrit

    mean = total / count
    if count == 1:
        return round(mean, 3), None
    half = float(stdtrit(count - 1, 0.975)) * math.sqrt(
        max(squares / count - mean**2, 0) / (count - 1)
    )
    return round(mean, 3), (round(max(mean - half, 0.0), 3), round(mean + half, 3))


@dataclass(frozen=True)
class Summary:
    """One receiver at one setting. The rates are None where no run has a truth."""

    #: The values of the settings that differ within the series.
    setting: dict[str, Any]
    receiver: str
    runs: int
    #: The runs that are scored.
    trials: int
    p_ba: float | None
    ci95: tuple[float, float] | None
    p_within_1db: float | None
    #: Over the runs in which a beam was found.
    mean_loss_db: float | None
    #: Over the runs that were not missed.
    mean_slots: float | None
    #: The runs whose link was too weak to begin. They count as not aligned.
    missed: int = 0
    #: The links' mean rates in bit/s/Hz; None unless every run has them.
    rate_plain: float | None = None
    rate_plain_ci95: tuple[float, float] | None = None
    rate_nulling: float | None = None
    rate_nulling_ci95: tuple[float, float] | None = None


def countable(results: Sequence[RunResult]) -> tuple[list[RunResult], list[str]]:
    """The runs to count, and why each other is left out.

    A partial run would lower a rate, and a copy would narrow its confidence interval.
    """
    counted: dict[tuple[str | None, str], RunResult] = {}
    left_out = []
    for result in results:
        # Settings that change nothing can give equal samples, and are still separate points.
        unrepeatable = result.missed and result.backend == "hardware"
        identity = result.created if unrepeatable else result.iq_sha256, repr(_settings(result))
        if result.partial:
            reason = f"it is partial, with {result.slots} of {result.planned_slots} slots"
            reason += " and not all of its data slots" * bool(_settings(result)[_DATA_SLOTS])
        elif identity in counted:
            reason = f"it is a copy of {counted[identity].recording}"
        else:
            counted[identity] = result
            continue
        left_out.append(f"{result.recording} is not counted: {reason}.")
    return list(counted.values()), left_out


def summarise(results: Sequence[RunResult]) -> list[Summary]:
    """Group runs by their settings, seed and trial aside, in order of first appearance."""
    settings = _grouping(results)
    keys = dict.fromkeys(key for each in settings for key in each)
    varying = [key for key in keys if len({repr(each.get(key)) for each in settings}) > 1]
    groups: dict[tuple[str, str], list[RunResult]] = defaultdict(list)
    points = {}
    for result, setting in zip(results, settings, strict=True):
        point = {
            re.sub(r"^(experiment|sweep|arguments)\.", "", key): setting.get(key) for key in varying
        }
        points[repr(point)] = point
        for receiver in result.results:
            groups[repr(point), receiver].append(result)
    return [_summary(points[point], receiver, runs) for (point, receiver), runs in groups.items()]


def _summary(setting: dict[str, Any], receiver: str, runs: list[RunResult]) -> Summary:
    scored = [run.results[receiver] for run in runs if run.results[receiver].aligned is not None]
    slots = [run.slots for run in runs if not run.missed]
    losses = [each.loss_db for each in scored if each.loss_db is not None]
    aligned = sum(bool(each.aligned) for each in scored)
    links = [link for run in runs if (link := run.results[receiver].link)]
    means: dict[str, Any] = {}
    for kind in links[0] if len(links) == len(runs) else ():
        rates = [each[kind].rate for each in links]
        mean = mean_rate(len(rates), sum(rates), sum(rate**2 for rate in rates))
        means[f"rate_{kind}"], means[f"rate_{kind}_ci95"] = mean
    return Summary(
        **means,
        setting=setting,
        receiver=receiver,
        runs=len(runs),
        trials=len(scored),
        p_ba=aligned / len(scored) if scored else None,
        ci95=wilson(aligned, len(scored)) if scored else None,
        p_within_1db=sum(loss <= 1 for loss in losses) / len(scored) if scored else None,
        mean_loss_db=sum(losses) / len(losses) if losses else None,
        mean_slots=sum(slots) / len(slots) if slots else None,
        missed=len(runs) - len(slots),
    )


def _grouping(results: Sequence[RunResult]) -> list[dict[str, Any]]:
    """The settings by which each run is grouped.

    A miss must join the other runs of its settings, or it would not lower their rate.
    """
    settings = [_grouping_settings(result) for result in results]
    asked = [repr({k: v for k, v in each.items() if k not in _FOUND_OUT}) for each in settings]
    heard: dict[str, dict[str, Any]] = {}
    for result, key, each in zip(results, asked, settings, strict=True):
        if not result.missed:
            heard.setdefault(key, each)
    for result, key, each in zip(results, asked, settings, strict=True):
        if result.missed and heard:
            like = heard.get(key) or next(iter(heard.values()))
            each.update({name: like[name] for name in _FOUND_OUT})
    return settings


def _settings(result: RunResult) -> dict[str, Any]:
    """A run's settings by dotted key, with one spelling for each channel model and each kit."""
    settings = _DEFAULTS | flatten(result.config)
    for key, typed in settings.items():
        if key == "channel.model" and is_channel_model(str(typed)):
            settings[key] = typed.strip().lower()
        elif key.endswith((".kit", ".transceiver")) and isinstance(typed, str):
            with contextlib.suppress(InputError):  # Another release may have other kits.
                settings[key] = kit_name(typed)
    return settings


def _grouping_settings(result: RunResult) -> dict[str, Any]:
    settings = _settings(result)
    stopping = settings.get("sweep.until_confident")
    return {
        **{k: v for k, v in settings.items() if is_argument(k) or _POOLED.isdisjoint(k.split("."))},
        "calibration": result.calibration_id,
        "keyed": result.keyed,
        # These two are as requested. A weak link changes their outcome, and grouping by that
        # would separate the weak runs from the strong ones.
        "truth": "measured" if settings.get("sweep.verify") else result.truth_source,
        "levelling": result.sjr and str(result.sjr.get("method")).removesuffix(" and gain steps"),
        # The receivers that ran decide when a sweep is confident enough to stop.
        "stopped_by": settings.get("sweep.receivers") if stopping else None,
        "slots_replayed": result.slots
        if result.slots < result.planned_slots - result.slots_saved
        else None,
    }
