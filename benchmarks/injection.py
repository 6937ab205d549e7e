"""An injected jammer against a radiated one, on the same seeds and on the backend `sim`.

python benchmarks/injection.py [BENCH] [TRIALS] [SLOTS]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import collections
import statistics
import sys
import tempfile
from pathlib import Path

import hil

SEED = 9000
JAMMER = {"case": 3, "jammer_symbols": "gaussian"}
POINTS = [("transmit", 0), ("transmit", -10), ("transmit", -25), ("ue", -10)]


def main() -> None:
    name, trials, slots = [*sys.argv[1:], *["stingray-phaser", 200, 40][len(sys.argv) - 1 :]]
    aligned = collections.defaultdict(list)
    for trial in range(int(trials)):
        bench = hil.load_bench(name, seed=SEED, trial=trial, slots=int(slots))
        with tempfile.TemporaryDirectory() as folder:
            try:
                clean = hil.sweep(
                    bench, no_jammer=True, receivers=["paper"], out=Path(folder, "c.h5")
                )
                for reference, sjr_db in POINTS:
                    jammer = {**JAMMER, "sjr_reference": reference, "sjr_db": sjr_db}
                    radiated = hil.sweep(bench, out=folder, **jammer)
                    injected = hil.align(
                        clean, list(radiated.results), inject_jammer=True, **jammer
                    )
                    for receiver in radiated.results:
                        pair = [each.results[receiver].aligned for each in (radiated, injected)]
                        aligned[reference, sjr_db, receiver].append(pair)
            except hil.HilError as error:
                print(f"Trial {trial}: {error}", file=sys.stderr)
    print(f"Backend sim, bench {name}, {slots} slots.")
    print("reference   SJR  receiver  sweeps  radiated  injected  difference")
    for (reference, sjr_db, receiver), pairs in aligned.items():
        radiated, injected = (statistics.mean(each) for each in zip(*pairs, strict=True))
        error = statistics.stdev(b - a for a, b in pairs) / len(pairs) ** 0.5
        print(
            f"{reference:9} {sjr_db:5}  {receiver:8} {len(pairs):7} {radiated:9.3f} "
            f"{injected:9.3f} {injected - radiated:+11.3f} +- {error:.3f}"
        )


if __name__ == "__main__":
    main()
