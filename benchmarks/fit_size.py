"""The cost of `hil fit` with 4,096 candidate beams: python benchmarks/fit_size.py

The array has 16 x 16 antennas, and each sweep has two paths and noise. Times are the whole
command's processor time. That of a sweep is the difference between a table of 2 and one of 42.
"""

import tempfile
from pathlib import Path

import numpy as np
from fit_faults import db, steering
from processes import processor_use
from receiver_trials import header, row

SIDE, SWEEPS = 16, (2, 42)


def planar(across: np.ndarray, up: np.ndarray) -> np.ndarray:
    both = steering(across, SIDE)[..., None] * steering(up, SIDE)[..., None, :]
    return both.reshape(*across.shape, -1)


def cost(tables: dict[str, np.ndarray], sweeps: int) -> tuple[float, int]:
    """Processor seconds, and peak megabytes."""
    with tempfile.TemporaryDirectory() as scratch:
        words = ["fit"]
        for name, table in tables.items():
            np.save(Path(scratch, name), table[:sweeps] if name in ("powers", "truth") else table)
            words += [f"--{name}"] * (name != "powers") + [f"{name}.npy"]
        return processor_use(words, scratch)


if __name__ == "__main__":
    rng, steps = np.random.default_rng(0), np.linspace(-0.4, 0.4, 64)
    beams = planar(np.repeat(steps, 64), np.tile(steps, 64))
    paths = planar(*rng.uniform(-0.4, 0.4, (2, SWEEPS[-1], 2))).conj()
    truth = db([1, 0.3] @ abs(paths @ beams.T) ** 2)
    header("4,096 candidates", "probes", "start: s", "a sweep: s", "MB")
    for weights in (1j ** rng.integers(4, size=(64, SIDE**2)), beams):
        heard = [1, 0.3] @ abs(paths @ weights.T) ** 2
        powers = db(heard + rng.exponential(heard.mean() / 20, heard.shape))
        for scored in ({}, {"truth": truth}):
            tables = {"powers": powers, "weights": weights, "beams": beams} | scored
            (short, _), (long, memory) = (cost(tables, sweeps) for sweeps in SWEEPS)
            each = (long - short) / (SWEEPS[1] - SWEEPS[0])
            name = f"{len(weights):,}" + ", with `--truth`" * bool(scored)
            row(name, [short - SWEEPS[0] * each, each, memory], digits=2)
