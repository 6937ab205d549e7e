"""Sweeps on samples beside Monte Carlo on the same channels, against the SNR.

python benchmarks/weak_links.py FOLDER [--bench B] [--timing T] [--snr DB ...] [--sweeps N]

The sweeps have 40 slots, and are recorded into FOLDER once. Each run replays them, so empty FOLDER
after a change to the sounding. A sweep that cannot begin counts as a miss. The table is also saved
in FOLDER as JSON, for docs/figures/draw_snr.py. Backend sim.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import json
from pathlib import Path

import hil
from hil.errors import WeakLink

SEED, SLOTS = 500, 40
NAMES = ["paper", "robust", "coherent"]


def swept(folder, bench):
    """The receivers' results, or None if the base station was not heard."""
    path = folder / f"{bench.name}-{bench.timing}{bench.experiment.snr_db:+g}-{bench.trial}.h5"
    unheard = path.with_suffix(".unheard")
    if path.exists():
        return hil.align(path, receivers=NAMES).results
    if not unheard.exists():
        try:
            return hil.sweep(bench, out=path, receivers=NAMES).results
        except WeakLink:
            unheard.touch()
    return None


def measure(folder, bench, sweeps):
    """How many trials each receiver brings within 1 dB, in each model."""
    runs = [swept(folder, hil.load_bench(bench, trial=trial)) for trial in range(sweeps)]
    rates = hil.simulate(bench, trials=sweeps, receivers=NAMES, workers=1)
    losses = {name: [run[name].loss_db for run in runs if run] for name in NAMES}
    return {
        "snr_db": bench.experiment.snr_db,
        "sweeps": sweeps,
        "unheard": runs.count(None),
        "warned": bool(rates.warnings),
        "Monte Carlo": {it.receiver: round(it.p_within_1db * sweeps) for it in rates},
        "samples": {k: sum(it is not None and it <= 1 for it in v) for k, v in losses.items()},
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--bench", default="stingray-phaser")
    parser.add_argument("--timing", default="free")
    parser.add_argument("--snr", type=float, nargs="+", default=[-5, 0, 5, 10])
    parser.add_argument("--sweeps", type=int, default=100)
    asked = parser.parse_args()
    asked.folder.mkdir(parents=True, exist_ok=True)
    bench = hil.load_bench(asked.bench, timing=asked.timing, seed=SEED, slots=SLOTS)
    title = f"{bench.name}, {bench.timing} timing, {SLOTS} slots, {asked.sweeps} channels"
    print(f"Backend sim, {title}. Within 1 dB, in Monte Carlo / on samples.")
    print("SNR dB" + "".join(f"{name:>13}" for name in NAMES), " unheard  simulate warns")
    rows = []
    for snr_db in asked.snr:
        rows.append(
            row := measure(asked.folder, hil.load_bench(bench, snr_db=snr_db), asked.sweeps)
        )
        pairs = ((row["Monte Carlo"][name], row["samples"][name]) for name in NAMES)
        shares = "".join(f"{a / asked.sweeps:6.2f} /{b / asked.sweeps:5.2f}" for a, b in pairs)
        print(f"{snr_db:6g}{shares}{row['unheard']:9}  {'yes' * row['warned']}", flush=True)
    table = asked.folder / f"{bench.name}-{bench.timing}.json"
    table.write_text(json.dumps({"title": title, "rows": rows}))


if __name__ == "__main__":
    main()
