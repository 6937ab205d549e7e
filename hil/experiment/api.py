"""The calls that `import hil` offers for sweeps."""

import os
import time
from pathlib import Path
from typing import Any

from hil.config.bench import Bench
from hil.config.load import load_bench
from hil.errors import InputError
from hil.experiment.result import RunResult
from hil.experiment.resume import runs_to_resume
from hil.experiment.run import Options
from hil.experiment.series import perform_runs, plan_runs
from hil.probing.schemes import load_schemes
from hil.receiver import registry
from hil.testbed.watcher import Watcher


def sweep(
    bench: str | Path | Bench = "paper",
    *,
    out: str | os.PathLike[str] | None = None,
    receivers: registry.Receivers | None = None,
    probing: Any = None,
    key: bytes | None = None,
    until_confident: float | None = None,
    verify: bool = False,
    watcher: Watcher | None = None,
    **changes: Any,
) -> RunResult:
    """Run one alignment and record it to `out`, by default a new file under recordings/.

    `changes` are laid over the bench as in `load_bench`: `sweep(sjr_db=-10, seed=3)`. The other
    arguments are the flags of `hil sweep`; `key` is what `read_key` returns.
    """
    options = Options(until_confident=until_confident, verify=verify)
    path = None if out is None else Path(out)
    schemes, own = ([None], ()) if probing is None else load_schemes(probing)
    if len(schemes) > 1:
        raise InputError("probing: one sweep has one scheme. Give just one.")
    loaded = load_bench(bench, **changes, probing=schemes[0])
    runs = plan_runs(loaded, {}, 1, path, options, key, registry.load(receivers), own)
    (result,) = perform_runs(runs, watcher or Watcher())
    return result


def resume(
    path: str | os.PathLike[str],
    *,
    bench: str | Path | Bench | None = None,
    receivers: registry.Receivers | None = None,
    probing: Any = None,
    key: bytes | None = None,
    watcher: Watcher | None = None,
) -> list[RunResult]:
    """Finish a recording or a series' folder, and return the result of every run in it.

    On hardware, addresses and limits come from `bench`. Without one they are the recorded ones,
    which the watcher is warned of first. Your own receivers and scheme must be given again.
    """
    began, watcher = time.monotonic(), watcher or Watcher()
    present = None if bench is None else load_bench(bench)
    runs = runs_to_resume(Path(path), key, present, watcher.warn, registry.load(receivers), probing)
    return list(perform_runs(runs, watcher, resume=True, began=began))
