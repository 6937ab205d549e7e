"""The results of sweeps and replays on standard output, as text or as JSON lines."""

import json
import sys

from hil.config.roles import TITLES
from hil.experiment.result import RunResult
from hil.experiment.statistics import countable, summarise
from hil.phy.setup import Setup
from hil.report import links
from hil.report.formatting import (
    both_links,
    direction,
    injected_origin,
    jamming,
    named_cells,
    outcome_rows,
    planar_notes,
    series_rows,
    shared_samples,
    verdict,
)
from hil.report.text.status import Status
from hil.report.text.table import table, titled


class Printer:
    def __init__(self, as_json: bool, several: bool) -> None:
        self._json, self._several = as_json, several
        self.status = Status()
        self._results: list[RunResult] = []

    def introduce(self, setup: Setup) -> None:
        """Say which transmitters cannot steer, such as Phasers."""
        effects = {"bs": "only the arrival angle is found", "jammer": "its three cases are alike"}
        for role in setup.bench.transmitters:
            if (it := setup.stations[role]).antennas == 1:
                note = f"The {TITLES[role]} ({it.kit}) is one unsteered antenna: {effects[role]}."
                self.status.say(note)

    def result(self, result: RunResult) -> None:
        self._results.append(result.without_maps())
        for text in result.warnings:
            self.status.warn(text)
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
            self.status.warn(text)
        summaries = summarise(counted)
        rates = table(series_rows(summaries, digits=2), left=len(summaries[0].setting) + 1)
        backends = ", ".join(dict.fromkeys(result.origin for result in counted))
        tables = [rates, *titled(links.of_a_series(summaries))]
        text = "\n".join([f"\nSummary, backend {backends}", *tables, *shared_samples(counted)])
        print(text, file=sys.stderr if self._json else sys.stdout)


def result_title(result: RunResult) -> str:
    config = result.config
    return (
        f"Backend {result.origin}, bench {config.get('name')}, {config.get('timing')} timing, "
        f"{result.slots} of {result.planned_slots} slots{' (partial)' if result.partial else ''}"
    )


def _in_full(result: RunResult) -> str:
    if result.missed:
        return f"{result_title(result)}\nMissed. {result.missed}\nRecording: {result.recording}"
    lines = [result_title(result), table(outcome_rows(result)), *titled(links.of_a_run(result))]
    for name, outcome in result.results.items():
        out = outcome.aod_fine_deg, outcome.aod_fine_elevation_deg
        into = outcome.aoa_fine_deg, outcome.aoa_fine_elevation_deg
        if any(angle is not None for angle in out + into):
            fine = f"departure {direction(*out)}, arrival {direction(*into)}"
            lines.append(f"Off the grid, by {name}: {fine}")
    if result.arrays[0].antennas == 1 and any(each.found for each in result.results.values()):
        lines.append("With one antenna at the base station, only the arrival angle is found.")
    ends = zip(result.arrays, named_cells(result), strict=True)
    if any(0 in cells and array.antennas > 1 and not array.planar for array, cells in ends):
        lines.append("Cell 0 is both ends of an array: the angle there may have either sign.")
    lines += planar_notes(result)
    if result.truth is None and result.backend == "hardware":
        lines.append("The truth is unknown. `hil sweep --verify` measures it.")
    lines.append(jamming(result))
    if result.slots_saved:
        lines.append(f"Confident after {result.slots} slots: {result.slots_saved} saved.")
    if result.retried_slots:
        lines.append(f"Slots that had to be captured again: {result.retried_slots}")
    return "\n".join([*lines, f"Recording: {result.recording}"])


def _one_line(result: RunResult) -> str:
    choices = ", ".join(f"{name} {verdict(each)}" for name, each in result.results.items())
    if result.missed:
        choices = f"missed. {result.missed.partition('. ')[0]}."
    elif linked := [(name, each) for name, each in result.results.items() if each.link]:
        rates = (f"{name} {both_links(each, 'rate', '.1f', '/')}" for name, each in linked)
        choices += f"\n  plain/nulling bit/s/Hz: {', '.join(rates)}"
    return (
        f"{result.recording} ({injected_origin(result)}{', partial' * result.partial}): {choices}"
    )
