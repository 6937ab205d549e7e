"""Which timing Monte Carlo models for each setting."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from hil.config.bench import Bench
from hil.config.checks import check_bench
from hil.config.injection import modelled
from hil.config.load import dotted, expand, parse_bench
from hil.errors import InputError


def with_timing(loaded: Bench, bench: str | Path | Bench, changes: Mapping[str, Any]) -> Bench:
    """`loaded` was checked as if triggered. This gives it back the timing that was asked for."""
    return replace(loaded, timing=parse_bench(bench, changes).timing)


def timed(
    bench: Bench, grid: Mapping[str, Sequence[Any]], warn: Callable[[str], None]
) -> list[Bench]:
    """As `expand`. A setting that needs a trigger gets one, where a sweep would be refused."""
    listed, reasons = [], []
    for each in expand(replace(bench, timing="triggered"), grid):
        wanted = each if "timing" in map(dotted, grid) else replace(each, timing=bench.timing)
        try:
            if wanted.timing == "free":
                check_bench(modelled(wanted))
        except InputError as error:
            wanted = replace(each, timing="triggered")
            reasons.append(str(error).partition(". ")[0])
        listed.append(wanted)
    for reason in dict.fromkeys(reasons):
        warn(f"{reason}, so its rows have triggered timing.")
    return listed
