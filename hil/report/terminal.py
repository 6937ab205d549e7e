"""Results as text or JSON lines. Results go to standard output, and warnings to standard error."""

import json
import sys
from collections.abc import Sequence
from dataclasses import replace

from hil.config.bench import Bench
from hil.config.roles import TITLES
from hil.config.station import station
from hil.experiment.result import BeamPair, Outcome, RunResult
from hil.experiment.statistics import countable, summarise


def table(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """Aligned columns: the first `left` to the left, the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


class Printer:
    def __init__(self, as_json: bool, several: bool) -> None:
        self._json, self._several = as_json, several
        self._warned: set[str] = set()
        self._results: list[RunResult] = []

    def warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            print(f"Warning: {text}", file=sys.stderr)

    def introduce(self, bench: Bench) -> None:
        """Say which transmitters cannot steer, such as Phasers."""
        effects = {"bs": "only the arrival angle is found", "jammer": "its three cases are alike"}
        for role in bench.transmitters:
            if (it := station(bench, role)).antennas == 1:
                note = f"The {TITLES[role]} ({it.kit}) is one unsteered antenna: {effects[role]}."
                print(note, file=sys.stderr)

    def result(self, result: RunResult) -> None:
        self._results.append(replace(result, estimates={}))
        for text in result.warnings:
            self.warn(text)
        if self._json:
            print(json.dumps(result.to_json()), flush=True)
        else:
            print(_one_line(result) if self._several else _in_full(result), flush=True)

    def summary(self) -> None:
        """After several runs, their rates. With JSON this goes to standard error."""
        counted, left_out = countable(self._results)
        if not (self._several and counted):
            return
        for text in left_out:
            self.warn(text)
        summaries = summarise(counted)
        keys = list(summaries[0].setting)
        rows = [
            [
                *keys,
                "receiver",
                "runs",
                "aligned",
                "95 % interval",
                "within 1 dB",
                "loss dB",
                "slots",
            ]
        ]
        for each in summaries:
            interval = "{:.2f} to {:.2f}".format(*each.ci95) if each.ci95 else "-"
            rows.append(
                [
                    *(f"{v:g}" if isinstance(v, float) else str(v) for v in each.setting.values()),
                    each.receiver,
                    str(each.runs)
                    if each.trials in (0, each.runs)
                    else f"{each.trials} of {each.runs}",
                    number(each.p_ba, ".2f"),
                    interval,
                    number(each.p_within_1db, ".2f"),
                    number(each.mean_loss_db, ".2f"),
                    f"{each.mean_slots:.4g}",
                ]
            )
        backends = ", ".join(dict.fromkeys(result.backend for result in counted))
        text = f"\nSummary, backend {backends}\n{table(rows, len(keys) + 1)}"
        print(text, file=sys.stderr if self._json else sys.stdout)


def _in_full(result: RunResult) -> str:
    rows = [["", "departure", "arrival", "cell", "loss dB", "aligned", "confidence"]]
    for name, outcome in result.results.items():
        aligned = {True: "yes", False: "no", None: "-"}[outcome.aligned]
        scores = [number(outcome.loss_db, ".2f"), aligned, number(outcome.confidence, ".2f")]
        rows.append([name, *_angles(outcome), *scores])
    if result.truth:
        rows.append([f"truth ({result.truth_source})", *_angles(result.truth), "", "", ""])
    config = result.config
    lines = [
        f"Backend {result.backend}, bench {config.get('name')}, {config.get('timing')} timing, "
        f"{result.slots} of {result.planned_slots} slots{' (partial)' if result.partial else ''}",
        table(rows),
    ]
    for name, outcome in result.results.items():
        if outcome.aoa_fine_deg is not None or outcome.aod_fine_deg is not None:
            fine = (_degrees(outcome.aod_fine_deg), _degrees(outcome.aoa_fine_deg))
            lines.append(f"Off the grid, by {name}: departure {fine[0]}, arrival {fine[1]}")
    if any(each.found and each.aod_deg is None for each in result.results.values()):
        lines.append("With one antenna at the base station, only the arrival angle is found.")
    pairs = [*result.results.values(), *filter(None, [result.truth])]
    if any(p.aoa_index == 0 or (p.aod_index == 0 and p.aod_deg is not None) for p in pairs):
        lines.append("Cell 0 is both ends of an array: the angle there may have either sign.")
    if result.truth is None and result.backend == "hardware":
        lines.append("The truth is unknown. `hil sweep --verify` measures it.")
    lines.append(_jamming(result))
    if result.slots_saved:
        lines.append(f"Confident after {result.slots} slots: {result.slots_saved} saved.")
    if result.retried_slots:
        lines.append(f"Slots that had to be captured again: {result.retried_slots}")
    return "\n".join([*lines, f"Recording: {result.recording}"])


def _one_line(result: RunResult) -> str:
    choices = ", ".join(f"{name} {_verdict(each)}" for name, each in result.results.items())
    return (
        f"{result.recording} ({result.backend}{', partial' if result.partial else ''}): {choices}"
    )


def _verdict(outcome: Outcome) -> str:
    if not outcome.found:
        return "no beam found"
    if outcome.loss_db is None:
        return f"{_degrees(outcome.aod_deg)} / {_degrees(outcome.aoa_deg)}"
    return "aligned" if outcome.aligned else f"{outcome.loss_db:.1f} dB off"


def _angles(pair: BeamPair) -> list[str]:
    if pair.aod_index is None:
        return ["no beam found", "", ""]
    return [_degrees(pair.aod_deg), _degrees(pair.aoa_deg), f"{pair.aod_index}, {pair.aoa_index}"]


def _degrees(value: float | None) -> str:
    return "-" if value is None else f"{value:+z.1f} deg"


def _jamming(result: RunResult) -> str:
    heard = "No jammer detected."
    if result.jammer.detected:
        strength = result.jammer.jnr_db
        heard = "Jammer detected" + (
            "." if strength is None else f", {strength:.1f} dB over the noise."
        )
    sjr = result.sjr
    if not sjr:
        return heard
    if sjr.get("measured_db") is None:
        how = "set from the kits' nominal figures"
    else:
        how = f"measured as {sjr['measured_db']} dB by the {sjr.get('method')}"
    return f"{heard} SJR {sjr.get('requested_db')} dB, {how}."
