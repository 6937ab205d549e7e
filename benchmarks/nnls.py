"""The estimators' speed against SciPy's NNLS, and how time and memory grow. One core, CPU time.

python benchmarks/nnls.py
"""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.optimize
from receiver_trials import Study, header, row
from threadpoolctl import threadpool_limits

from hil.receiver.gridfit.fit import grid_design
from hil.receiver.gridfit.matrix import without_rounding
from hil.receiver.gridfit.nnls import nnls
from hil.receiver.gridfit.projection import projected_powers

STUDY = Study(seed=5000, scale=1.0, rays=None)
PROBLEMS = 20


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def speed() -> None:
    times, differences = [], []
    clustered = STUDY.trials(PROBLEMS, {"channel": "cdl-a"})
    for trial, rich in zip(STUDY.trials(PROBLEMS, {}), clustered, strict=True):
        plan = trial.plan
        first, second = projected_powers(plan, trial.observation)
        b, g = (second - first).ravel(), grid_design(plan)
        gains = map(without_rounding, plan.grid_powers())
        full = np.einsum("qim,qjn->qjimn", *gains)
        works = {
            "`scipy.optimize.nnls`": partial(scipy.optimize.nnls, full.reshape(len(b), -1), b),
            "Our NNLS": partial(nnls, g, b),
            **{f"`{x}`": partial(trial.estimate, x) for x in ("paper", "robust", "keyed")},
            "`robust` on CDL-A": partial(rich.estimate, "robust"),
        }
        times.append(np.min([[seconds(work) for work in works.values()] for _ in range(3)], axis=0))
        differences.append(np.abs(works["`scipy.optimize.nnls`"]()[0] - nnls(g, b)).max())
    header(f"Mean of {PROBLEMS} problems, each the best of 3", "work", "ms", "SciPy's time over it")
    mean = np.mean(times, axis=0)
    for name, each in zip(works, mean, strict=True):
        row(name, [each * 1e3, mean[0] / each], digits=1)
    print(f"\nThe minimisers differ by at most {max(differences):.0e}.")


def growth() -> None:
    columns = (f"`{name}`, {unit}" for name in ("paper", "robust") for unit in ("ms", "MB"))
    header("One problem of each size", "slots, antennas", *columns)
    for slots, antennas in [(100, 32), (1000, 32), (100, 128), (1000, 128), (10_000, 256)]:
        setting = {f"{role}.antennas": antennas for role in ("bs", "jammer", "ue")}
        trial, cells = next(STUDY.trials(1, setting | {"slots": slots})), []
        for name in ("paper", "robust"):
            cells.append(seconds(partial(trial.estimate, name)) * 1e3)
            tracemalloc.start()
            trial.estimate(name)
            cells.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
        row(f"{slots}, {antennas} x {antennas}", cells, digits=0)


if __name__ == "__main__":
    with threadpool_limits(1):
        speed()
        growth()
