"""`hil fit` on measured 60 GHz sweeps: python benchmarks/measured_sweeps.py FOLDER [STUDY]

FOLDER holds the CSV files that B. Domae and colleagues measured and labelled at UCLA, and published
in github.com/bdomae/mmRAPID (arXiv:2007.12060) and bdomae/MLmultipathBA (arXiv:2109.14689).
They carry no licence, so none is part of hil.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from processes import processor_use
from receiver_trials import confidence_bands, header, row

import hil
from hil.tables import inputs
from hil.tables.methods import Methods
from hil.tables.sources import open_table

FLOOR_DB = -100
PROBES = (8, 16, 36)
#: Beyond these best beams, the source may lie outside the candidates.
INNER = (7, 58)
#: Each capture, and the one in line of sight from another day that it is trained on.
HELD_OUT = {
    "20-04-20_los": "20-04-15_los",
    "21-02-17_teslaLOS": "20-04-20_los",
    "21-03-30_teslaMult_NLOS6": "21-02-17_teslaLOS",
}
TUNED_ON = {
    "20-04-15_los": "20-04-20_los",
    "21-02-18_teslaMult_p6n8": "21-02-17_teslaLOS",
    "21-02-21_teslaMult_NLOS4": "21-02-17_teslaLOS",
}
EDGES = (0.5, 0.7, 0.9, 0.99)


def capture(folder: Path, name: str) -> tuple[np.ndarray, np.ndarray]:
    powers, truth = (np.loadtxt(folder / f"{name}_{x}.csv", delimiter=",") for x in ("pn", "dft"))
    return powers, truth


def answers(folder: Path, name: str, trained_on: str | None, every: int) -> list[np.ndarray]:
    """For each number of probes, [4, sweep]: the confidence, and each method's being right."""
    books = folder / "pn36.csv", folder / "dft64.csv"
    probes, candidates = (inputs.codebook(open_table(path, "codebook")) for path in books)
    training, lessons = {}, None
    if trained_on:
        training = dict(zip(("train", "train_truth"), capture(folder, trained_on), strict=True))
        tables = (open_table(table, key) for key, table in training.items())
        lessons = inputs.capture(*tables, probes, candidates)
    baselines = Methods(probes, candidates, FLOOR_DB, lessons)
    powers, truth = capture(folder, name)
    inner = np.flatnonzero(np.clip(best := truth.argmax(axis=1), *INNER) == best)[::every]
    powers, good = powers[inner], (truth >= truth.max(axis=1, keepdims=True) - 3)[inner]
    order, found = np.random.default_rng(2).random(powers.shape).argsort(axis=1), []
    for count in PROBES:
        some, columns = np.where(order < count, powers, np.nan), np.zeros((4, len(powers)))
        for fit in hil.fit(some, *books, floor_db=FLOOR_DB, **training):
            if fit.beam is not None:
                sweep = some[fit.row], np.flatnonzero(order[fit.row] < count)
                beams = [fit.beam, baselines.correlation(*sweep), baselines.nnls(*sweep)]
                columns[:, fit.row] = fit.confidence, *good[fit.row, beams]
        found.append(columns)
    return found


def accuracy(folder: Path, every: int) -> None:
    found = {
        (name, trained): answers(folder, name, other if trained else None, every)
        for trained in (False, True)
        for name, other in (HELD_OUT | TUNED_ON).items()
    }
    title = "Within 3 dB: hil fit / correlation / NNLS"
    header(title, "capture", "sweeps", *(f"{count} probes" for count in PROBES))
    for (name, trained), each in found.items():
        shares = (" / ".join(f"{x:.3f}" for x in it[1:].mean(axis=1)) for it in each)
        row(name + ", trained" * trained, [each[0].shape[1], *shares])
    header("Lead over the better baseline", "captures", "untrained", "trained", "both", "least")
    for title, names in (("Held out", HELD_OUT), ("Tuned on", TUNED_ON)):
        means = np.array([[[it.mean(axis=1) for it in found[n, t]] for n in names] for t in (0, 1)])
        lead = means[..., 1] - means[..., 2:].max(axis=-1)
        row(title, [*lead.mean(axis=(1, 2)), lead.mean(), lead.min()])
    bands = ("below 0.5", "0.5 to 0.7", "0.7 to 0.9", "0.9 to 0.99", "above 0.99")
    header("Stated confidence / share within 3 dB (answers)", "captures", *bands)
    groups = {"Held out": HELD_OUT, "Tuned on": TUNED_ON} | {n: [n] for n in HELD_OUT | TUNED_ON}
    for title, names in groups.items():
        pooled = np.hstack([it for n in names for t in (0, 1) for it in found[n, t]])
        row(title, confidence_bands(pooled[:2].T, EDGES))


def cost(folder: Path, every: int) -> None:
    """Of the whole command, with its start. The first run may compile, and is not counted."""
    header("Processor seconds, and peak memory", "sweeps", "s", "MB", "with --truth: s", "MB")
    tables = capture(folder, next(iter(HELD_OUT)))
    books = ["--weights", folder / "pn36.csv", "--beams", folder / "dft64.csv"]
    for run, sweeps in enumerate((10, 1000, 10_000 // every)):
        with tempfile.TemporaryDirectory() as scratch:
            for name, table in zip(("powers.csv", "truth.csv"), tables, strict=True):
                repeated = np.resize(table, (sweeps, table.shape[1]))
                np.savetxt(Path(scratch, name), repeated, "%.6f", ",")
            figures = []
            for more in ([], ["--truth", "truth.csv"]):
                words = ["fit", "powers.csv", *books, "--floor", "-100", *more]
                figures += processor_use(words, scratch)
        if run:
            row(f"{sweeps:,}", figures, digits=1)


if __name__ == "__main__":
    studies = {"accuracy": accuracy, "cost": cost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("study", nargs="?", choices=studies, default="accuracy")
    parser.add_argument("--every", type=int, default=1, help="take only every Nth sweep")
    arguments = parser.parse_args()
    studies[arguments.study](arguments.folder.resolve(), arguments.every)
