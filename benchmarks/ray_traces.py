"""The share of alignments within 1 dB over every usable link of a NIST Q-D trace, at SJR -5 dB.

Usage: python benchmarks/ray_traces.py FOLDER [--case N] [--trials N] [--workers N]
FOLDER holds a qdOutput.json, such as that of the scenario OpenAreaHotspot. Each link serves once
as the base station's. Its jammer is the next transmitter that reaches the same receiver.
"""

import argparse
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

import hil
from hil.montecarlo.job import Job
from hil.montecarlo.point import point
from hil.montecarlo.rate import MODEL
from hil.montecarlo.run import measured
from hil.report.text.monte_carlo_progress import Progress
from hil.sim.qd import read_trace

RECEIVERS = ("unaware", "paper", "robust", "no-jammer")


def benches(folder: Path, case: int) -> list[hil.Bench]:
    senders = defaultdict(list)
    for tx, rx in sorted(read_trace(folder).usable()):
        senders[rx].append(tx)
    pairs = [
        (f"{tx}:{rx}", f"{jammer}:{rx}")
        for rx, heard in senders.items()
        for tx, jammer in zip(heard, heard[1:] + heard[:1], strict=True)
        if tx != jammer
    ]
    if len(pairs) < 2:
        raise hil.InputError(f"No receiver in {folder} hears two transmitters. Use another trace.")
    # A seed for each link, so that the links do not share their codebooks and noise.
    return [
        hil.load_bench(
            channel=folder, link=link, jammer_link=jammer, sjr_db=-5, case=case, seed=seed
        )
        for seed, (link, jammer) in enumerate(pairs)
    ]


def main(folder: Path, case: int, trials: int, workers: int | None) -> None:
    links = benches(folder, case)
    job = Job((point(bench, name) for bench in links for name in RECEIVERS), trials)
    with measured(job, workers, None, Progress()) as tallies:
        print(f"Monte Carlo, {MODEL}\n{len(links)} links, Case {case}, {trials} trials each")
        for name in RECEIVERS:
            each = [tallies[point(bench, name)] for bench in links]
            shares = np.array([tally.within_1db / trials for tally in each])
            # Trials on one link share its channel, so the links are the independent samples.
            half = 1.96 * shares.std(ddof=1) / len(shares) ** 0.5
            aligned = np.mean([tally.p_ba for tally in each])
            print(f"{name:10} within 1 dB {shares.mean():.3f} +- {half:.3f}, aligned {aligned:.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--case", type=int, default=1, help="the jammer's beams (default 1)")
    parser.add_argument("--trials", type=int, default=10, help="for each link (default 10)")
    parser.add_argument("--workers", type=int, help="processes (default: one for each core)")
    try:
        main(**vars(parser.parse_args()))
    except hil.HilError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
