"""How numbers, angles, verdicts and rates are worded, on the terminal and on pages alike."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from hil.config.load import dotted
from hil.config.text import suggest
from hil.errors import InputError
from hil.experiment.beam_pair import BeamPair
from hil.experiment.dotted_keys import flatten

if TYPE_CHECKING:  # These load the receivers, which `hil inspect` does without.
    from hil.experiment.result import Outcome, RunResult
    from hil.experiment.statistics import Summary
    from hil.montecarlo.rate import Rate

#: A table, whose first row names the columns.
Rows = list[list[str]]

ENDS = ("Departure", "Arrival")
NO_BEAM = "no beam found"
_UNKNOWN = "-"
_JAMMER_KINDS = {
    "random": "It sends random symbols",
    "copy": "It copies the known symbols",
    "mixed": "It sends random symbols and a copy of the known ones",
    "power_step": "Its power steps between the subslots",
    "imitation": "It imitates the base station's subslots",
    "relay": "It relays the base station, or is an echo later than the cyclic prefix",
}
_DOUBTS = (
    "Column 0 is both sides of the grid, so the azimuth may have either sign",
    "Row 0 is both the top and the bottom of the grid, so the elevation may have either sign",
    "Centred outside the visible region, so the angles are those of its rim",
)
_RATE_COLUMNS = ("aligned", "95 % interval", "within 1 dB", "loss dB")


def number(value: float | None, form: str) -> str:
    return _UNKNOWN if value is None else format(value, form)


def degrees(value: float | None) -> str:
    return _UNKNOWN if value is None else f"{value:+z.1f} deg"


def direction(azimuth: float | None, elevation: float | None) -> str:
    """Such as "az +14.5 el -30.0 deg". A line has only the one angle."""
    if elevation is None:
        return degrees(azimuth)
    return ("" if azimuth is None else f"az {azimuth:+z.1f} ") + f"el {degrees(elevation)}"


def directions(pair: BeamPair) -> tuple[str, str]:
    """Of the departure and of the arrival."""
    return (
        direction(pair.aod_deg, pair.aod_elevation_deg),
        direction(pair.aoa_deg, pair.aoa_elevation_deg),
    )


def setting(value: object) -> str:
    """A setting's value as it would be typed."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(setting, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def settings_line(table: Any) -> str:
    """Such as "sjr_db -5, slot_aware". Settings that are None or False are left out."""
    return ", ".join(
        name if value is True else f"{name} {setting(value)}"
        for name, value in flatten(table).items()
        if value is not None and value is not False
    )


def angles(pair: BeamPair) -> str:
    return "departure {}, arrival {}".format(*directions(pair))


def verdict(outcome: Outcome | None) -> str:
    """A receiver's choice in a few words: its score, or its angles where the truth is unknown."""
    if outcome is None:
        return _UNKNOWN
    if not outcome.found:
        return NO_BEAM
    if outcome.loss_db is None:
        return " / ".join(directions(outcome))
    return "aligned" if outcome.aligned else f"{outcome.loss_db:.1f} dB off"


def jamming(result: RunResult) -> str:
    """What the UE heard of a jammer, how the SJR was set, and the SNR."""
    if result.missed:
        return "The run was missed: it took no slot, and counts as not aligned."
    heard = "No jammer detected."
    if result.jammer.detected:
        strength = result.jammer.jnr_db
        over = "" if strength is None else f", {strength:.1f} dB over the noise"
        heard = f"Jammer detected{over}."
        if result.jammer.kind:
            heard += f" {_JAMMER_KINDS[result.jammer.kind]}."
        if result.jammer.several:
            heard += " There is more than one."
        source = direction(result.jammer.aoa_deg, result.jammer.aoa_elevation_deg)
        if source != _UNKNOWN:
            heard += f" Its strongest path arrives from {source}."
    snr = result.measured_snr_db
    levels = [_sjr(result.sjr)] if result.sjr else []
    levels += [] if snr is None else [f"SNR {snr:.1f} dB, measured on the sounding."]
    if result.leakage_db is not None:
        levels.append(f"Leakage past the array: at most {result.leakage_db:+.1f} dB of the link.")
    return " ".join([heard, *levels])


def runs_and_files(results: Sequence[RunResult]) -> str:
    """Such as "20 runs on 2 recordings": each injected jammer is a run of its own."""
    files = list(dict.fromkeys(result.recording for result in results))
    named = files[0].name if len(files) == 1 else f"{len(files)} recordings"
    return named if len(files) == len(results) else f"{len(results)} runs on {named}"


def shared_samples(results: Sequence[RunResult]) -> list[str]:
    """A note for a table of rates, if several of its runs replay the same recording."""
    if len({result.recording for result in results}) == len(results):
        return []
    return [
        f"These are {runs_and_files(results)}. Runs on one recording share its channel and noise, "
        "so the intervals leave those out."
    ]


def injected_origin(result: RunResult) -> str:
    """The run's backend, and the SJR of any injected jammer."""
    if result.sjr and "injection" in result.config:
        return f"{result.origin} at {result.sjr['requested_db']:g} dB"
    return result.origin


def both_links(outcome: Outcome, figure: str, form: str, between: str = " / ") -> str:
    """One figure of `plain` and of `nulling`."""
    links = outcome.link or {}
    return between.join(number(getattr(it, figure), form) for it in links.values()) or _UNKNOWN


def outcome_rows(result: RunResult) -> Rows:
    """Each receiver's choice in one run, and the truth."""
    linked = any(each.link for each in result.results.values())
    rows = [["", "departure", "arrival", "cell", "loss dB", "aligned", "confidence"]]
    rows[0] += ["rate bit/s/Hz"] * linked
    for name, outcome in result.results.items():
        aligned = {True: "yes", False: "no", None: _UNKNOWN}[outcome.aligned]
        scores = [number(outcome.loss_db, ".2f"), aligned, number(outcome.confidence, ".2f")]
        scores += [both_links(outcome, "rate", ".2f")] * linked
        rows.append([name, *_pair_cells(outcome), *scores])
    if result.truth:
        blanks = [""] * (3 + linked)
        rows.append([f"truth ({result.truth_source})", *_pair_cells(result.truth), *blanks])
    return rows


def planar_notes(result: RunResult) -> list[str]:
    """Where the angles of a planar array's chosen or true cell say less than they seem to."""
    found: dict[str, list[str]] = {text: [] for text in _DOUBTS}
    for end, array, cells in zip(ENDS, result.arrays, named_cells(result), strict=True):
        for cell in cells if array.planar else ():
            centre, has_azimuth = array.centre(cell), array.columns > 1
            sine = array.sine(centre)
            outside = abs(sine if has_azimuth else sine.imag) > 1 + 1e-9
            doubts = has_azimuth and centre.real == 0, centre.imag == 0, outside
            for text in itertools.compress(_DOUBTS, doubts):
                found[text].append(f"{end.lower()} cell {cell}")
    return [f"{text}: {', '.join(cells)}." for text, cells in found.items() if cells]


def named_cells(result: RunResult) -> list[list[int]]:
    """At each end, the cells that are chosen or true."""
    pairs = [*result.results.values(), *filter(None, [result.truth])]
    ends = [it.aod_index for it in pairs], [it.aoa_index for it in pairs]
    return [sorted({cell for cell in end if cell is not None}) for end in ends]


def series_rows(summaries: Sequence[Summary], digits: int) -> Rows:
    """The rates of a series of sweeps. "3 of 5" runs means that only three have a truth."""
    misses = any(each.missed for each in summaries)
    rows = [
        [*summaries[0].setting, "receiver", "runs", *["missed"] * misses, *_RATE_COLUMNS, "slots"]
    ]
    for each in summaries:
        runs = str(each.runs) if each.trials in (0, each.runs) else f"{each.trials} of {each.runs}"
        point, slots = map(setting, each.setting.values()), number(each.mean_slots, ".4g")
        counts = [runs, *[str(each.missed)] * misses]
        rows.append([*point, each.receiver, *counts, *_rate_cells(each, digits), slots])
    return rows


def monte_carlo_rows(rates: Sequence[Rate]) -> Rows:
    keys = varying(rates)
    rows = [[*keys, "receiver", *_RATE_COLUMNS, "found"]]
    for rate in rates:
        point = (setting(rate.setting.get(key)) for key in keys)
        rows.append([*point, rate.receiver, *_rate_cells(rate, 3), number(rate.p_found, ".3f")])
    return rows


def varying(rates: Sequence[Rate]) -> list[str]:
    """The settings that take more than one value."""
    settings = [rate.setting for rate in rates]
    return [key for key in _shown_keys(rates) if len({setting(it.get(key)) for it in settings}) > 1]


def trial_counts(rates: Sequence[Rate]) -> str:
    return " or ".join(f"{count:,}" for count in sorted({rate.trials for rate in rates}))


def setting_named(keys: Sequence[str], asked: str) -> str:
    """The setting among `keys` that a user means."""
    if asked in keys:
        return asked
    typed = asked.strip().lower().replace("-", "_")
    for key in keys:
        if dotted(key) in (dotted(typed), dotted(f"{typed}_db"), f"{typed}_scheme"):
            return key
    mend = suggest(typed, keys) if keys else "Leave it out."
    raise InputError(f"--against: the runs do not differ in {asked!r}. {mend}")


def fixed_settings(rates: Sequence[Rate]) -> str:
    """What all the rates have in common, leaving out what has no effect."""
    first, hidden = rates[0].setting, varying(rates)
    if first["no_jammer"] and "no_jammer" not in hidden:
        hidden += ["sjr_db", "sjr_reference", "gamma_j", "case", "jammer_symbols", "slot_aware"]
        hidden += ["aimed_jammer", "jammer_model"]
    hidden += ["jammer_model"] if first["jammer_model"] == "paper" else []
    hidden += ["jammers"] if first["jammers"] == 1 else []
    if not (first["data_slots"] or "data_slots" in hidden):
        hidden += ["data_slots", "qam", "aimed_jammer"]
    hidden += [] if first["link"] else ["time_step"]
    hidden += ["sjr_reference"] if first["sjr_reference"] == "transmit" else []
    hidden += ["probing_scheme"] if first["probing_scheme"] == "random" else []
    keys = ["bench", "channel", *_shown_keys(rates)]
    return settings_line({key: first.get(key) for key in keys if key not in hidden})


def _shown_keys(rates: Sequence[Rate]) -> list[str]:
    """`Rate.setting` has a varied impairment twice, with and without its table's name."""
    keys = dict.fromkeys(key for rate in rates for key in rate.setting)
    return [key for key in keys if not key.startswith("impairments.")]


def _sjr(sjr: Mapping[str, Any]) -> str:
    if sjr.get("method") == "injection":
        where = "at the UE" if sjr.get("reference") == "ue" else "at the transmitters"
        how = f"{where}: the jammer was injected into the samples"
        return f"SJR {sjr.get('requested_db')} dB {how}."
    if sjr.get("measured_db") is None:
        how = "set from the kits' nominal figures"
    else:
        how = f"measured as {sjr['measured_db']} dB by the {sjr.get('method')}"
    return f"SJR {sjr.get('requested_db')} dB, {how}."


def _pair_cells(pair: BeamPair) -> list[str]:
    if pair.aod_index is None:
        return [NO_BEAM, "", ""]
    return [*directions(pair), f"{pair.aod_index}, {pair.aoa_index}"]


def _rate_cells(rate: Rate | Summary, digits: int) -> list[str]:
    share = f".{digits}f"
    return [
        number(rate.p_ba, share),
        " to ".join(format(bound, share) for bound in rate.ci95) if rate.ci95 else _UNKNOWN,
        number(rate.p_within_1db, share),
        number(rate.mean_loss_db, ".2f"),
    ]
