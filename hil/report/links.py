"""How the data links' figures are worded, on the terminal and on pages alike."""

from collections.abc import Sequence
from typing import NamedTuple

from hil.experiment.result import RunResult
from hil.experiment.statistics import Summary
from hil.montecarlo.outcome import RATES
from hil.montecarlo.rate import Rate
from hil.report.formatting import NO_BEAM, Rows, both_links, number, setting, varying

_MEANS = "Mean rate of the links in bit/s/Hz, with its 95 % interval"
_STEERING = {
    None: NO_BEAM,
    "grid": "on the grid",
    "fine": "off the grid",
    "null": "analogue null",
    "own": "the receiver's own",
}


class Titled(NamedTuple):
    """A table that follows that of the alignment. Without links there is none."""

    title: str
    rows: Rows
    #: How many columns name a row.
    left: int = 1


def sent(result: RunResult) -> str:
    """Such as "10 data slots of 16-QAM"."""
    experiment = result.config.get("experiment", {})
    slots, aimed = experiment.get("data_slots"), experiment.get("aimed_jammer")
    words = f"{slots} data slot{'s' * (slots != 1)} of {experiment.get('qam')}-QAM"
    return words + ", aimed jammer" * bool(aimed and result.jammer_source)


def of_a_run(result: RunResult) -> list[Titled]:
    rows = [
        [
            name,
            both_links(outcome, "sinr_db", "z.1f"),
            both_links(outcome, "evm_percent", ".1f"),
            both_links(outcome, "ber", ".2g"),
            _STEERING[outcome.link["nulling"].steering],
        ]
        for name, outcome in result.results.items()
        if outcome.link
    ]
    columns = ["", "SINR dB", "EVM %", "bit error rate", "beams of nulling"]
    title = f"Links, as plain / nulling, on {sent(result)}"
    return [Titled(title, [columns, *rows])] if rows else []


def of_a_series(summaries: Sequence[Summary]) -> list[Titled]:
    keys = list(summaries[0].setting) if summaries else []
    rows = [
        [*map(setting, it.setting.values()), it.receiver, *(_mean(it, key) for key in RATES[:2])]
        for it in summaries
        if it.rate_plain is not None
    ]
    columns = [*keys, "receiver", "plain", "nulling"]
    return [Titled(_MEANS, [columns, *rows], len(keys) + 1)] if rows else []


def of_monte_carlo(rates: Sequence[Rate]) -> list[Titled]:
    keys = varying(rates)
    rows = [
        [
            *(setting(it.setting.get(key)) for key in keys),
            it.receiver,
            *(_mean(it, key) for key in RATES),
            number(it.p_inseparable, ".3f"),
        ]
        for it in rates
        if it.rate_plain is not None
    ]
    columns = [*keys, "receiver", "plain", "nulling", "limit", "inseparable"]
    title = f"{_MEANS}. The limit has no jammer."
    return [Titled(title, [columns, *rows], len(keys) + 1)] if rows else []


def _mean(row: Rate | Summary, key: str) -> str:
    mean, interval = getattr(row, key), getattr(row, f"{key}_ci95")
    return f"{mean:.2f}" + (f" +/- {interval[1] - mean:.2f}" if interval else "")
