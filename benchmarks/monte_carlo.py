"""The speed of Monte Carlo: a trial against plain NumPy, trials as data, two workers, and growth.

Run on a quiet machine: python benchmarks/monte_carlo.py [trial] [robust] [data] [workers] [growth]
"""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import nnls
from threadpoolctl import threadpool_limits

import hil
from hil.montecarlo.point import point
from hil.montecarlo.trial import run_trials
from hil.montecarlo.workers import cores

ROUNDS = 5


def plain_trial(rng: np.random.Generator) -> bool:
    """The paper's default experiment, vectorised and in beamspace, with SciPy's solver."""
    slots, streams, chains, tones, symbols, s0, antennas = 100, 3, 2, 3, 28, 14, 32
    bins = np.round((np.arange(9) - 4 + 1 / 3) * 148.3).reshape(tones, streams).T
    element = np.arange(antennas)
    grid = np.exp(-2j * np.pi * np.outer(element / antennas - 0.5, element)) / antennas**0.5

    def normal(*shape: int) -> np.ndarray:
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5

    def qpsk() -> np.ndarray:
        points = np.exp(0.25j * np.pi * np.array([1, 3, 5, 7]))
        return points[rng.integers(4, size=(slots, 1, streams, tones, symbols))]

    def codebook(beams: int) -> np.ndarray:
        return (rng.random((slots, beams, antennas)).argsort() < 4) / 2

    def link() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        sines = np.sin(rng.uniform(-np.pi / 2, np.pi / 2, (2, 2, 1)))
        a, b = np.exp(-1j * np.pi * sines * element) / antennas**0.5 @ grid.conj().T
        delay = -2 * np.log(1 - rng.random(2) * (1 - np.exp(-1.5)))
        gain = normal(2) * [1, 10**-0.15] * np.exp(-2j * np.pi * bins[..., None] * delay / 2048)
        return a.conj(), b, gain

    def heard(u: np.ndarray, paths: tuple[np.ndarray, ...]) -> np.ndarray:
        a, b, gain = paths
        return np.einsum("sip,sjp,itp->sjit", u @ a.T, v @ b.T, gain)[..., None] / chains**0.5

    u, v, bs, known, sent = codebook(streams), codebook(chains), link(), qpsk(), qpsk()
    sent[..., :s0] = known[..., :s0]
    y = heard(u, bs) * sent + heard(codebook(streams), link()) * qpsk() * 10**0.25
    y += normal(*y.shape) * 10**-1.5
    powers = []
    for part in (slice(s0), slice(s0, None)):
        t, values = known[..., part], y[..., part]
        rest = values - t * (values * t.conj()).mean(axis=-1, keepdims=True)
        powers.append((abs(rest) ** 2).sum(axis=(3, 4)) / (tones * (t.shape[-1] - 1)))
    g = np.einsum("sim,sjn->sjimn", u**2, v**2).reshape(-1, antennas**2)
    estimate = nnls(g, (powers[1] - powers[0]).ravel())[0]
    truth = (abs((bs[0].T * bs[2].reshape(-1, 1, 2)) @ bs[1]) ** 2).mean(axis=0)
    return bool(estimate.argmax() == truth.argmax())


def cpu_ms(work: Callable[[], object], trials: int) -> float:
    began = time.process_time()
    work()
    return (time.process_time() - began) * 1e3 / trials


def simulate(trials: int, receiver: str = "paper", **changes: int) -> hil.Rate:
    return hil.simulate(trials=trials, receivers=[receiver], workers=1, **changes)[0]


def trial(receiver: str = "paper") -> None:
    rng, hits, shares, plain, ours = np.random.default_rng(0), [], [], [], []
    simulate(10, receiver)
    for seed in range(ROUNDS):
        plain.append(cpu_ms(lambda: hits.extend(plain_trial(rng) for _ in range(30)), 30))
        ours.append(
            cpu_ms(lambda seed=seed: shares.append(simulate(300, receiver, seed=seed).p_ba), 300)
        )
    ratio = np.median(np.divide(plain, ours))
    print(f"Plain NumPy and SciPy: {np.median(plain):.1f} ms a trial, {np.mean(hits):.2f} aligned")
    print(
        f"hil.simulate, {receiver}: {np.median(ours):.2f} ms a trial, {np.mean(shares):.2f} aligned"
    )
    print(f"One trial: {ratio:.1f}x")


def robust() -> None:
    trial("robust")


def iterate(trials: int, receiver: str | None = None, **changes: int) -> None:
    for each in hil.trials(trials=trials, **changes):
        if receiver:
            each.outcome(receiver)


def data() -> None:
    """`hil.trials` and `per_trial`, each against `simulate` with the receiver that is named."""
    for receiver, count in (("paper", 200), ("robust", 60)):
        ways = {
            "simulate": partial(simulate, receiver=receiver),
            "simulate, per_trial": partial(simulate, receiver=receiver, per_trial=True),
            "hil.trials": iterate,
            "hil.trials, with outcome()": partial(iterate, receiver=receiver),
        }
        for work in ways.values():
            work(3)
        spent = np.array(
            [
                [cpu_ms(partial(work, count, seed=seed), count) for work in ways.values()]
                for seed in range(ROUNDS)
            ]
        )
        ratios = np.median(spent / spent[:, :1], axis=0)
        for name, ms, ratio in zip(ways, np.median(spent, axis=0), ratios, strict=True):
            print(f"{receiver:7} {name:27} {ms:5.1f} ms a trial ({ratio:.2f}x)")
    few, many = (stream_peak_mb(count) for count in (20, 2000))
    print(
        f"hil.trials holds {few:.1f} MB for 20 trials, {many:.1f} MB for 2000 ({many / few:.2f}x)"
    )


def stream_peak_mb(trials: int) -> float:
    stream = hil.trials(trials=trials)
    next(stream)  # The hint to the allocator comes first, and would hide the trials' own arrays.
    tracemalloc.start()
    for _ in stream:
        pass
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def workers() -> None:
    """The whole command by the clock, start-up included."""
    if cores() < 2:
        print("Two workers: not measured, for there is one core.")
        return
    command = [sys.executable, "-m", "hil", "simulate", "--receiver", "paper", "--case", "1,2,3"]
    seconds, outputs = {1: [], 2: []}, set()
    for count in (1, 2, 1, 2):
        began = time.perf_counter()
        flags = ["--trials", "4000", "--workers", str(count)]
        outputs.add(subprocess.run([*command, *flags], capture_output=True, check=True).stdout)
        seconds[count].append(time.perf_counter() - began)
    one, two = min(seconds[1]), min(seconds[2])
    print(f"12,000 alignments: {one:.1f} s on one worker, {two:.1f} s on two")
    print(f"Two workers: {one / two:.2f}x")
    print(f"The same output from both: {len(outputs) == 1}")


def growth() -> None:
    large = {f"{role}.antennas": 128 for role in ("bs", "jammer", "ue")}
    sizes = {
        "32 x 32, 100 slots": (100, {}),
        "32 x 32, 1000 slots": (20, {"slots": 1000}),
        "128 x 128, 100 slots": (20, large),
    }
    base = None
    for name, (trials, changes) in sizes.items():
        simulate(1, **changes)
        spent = min(cpu_ms(partial(simulate, trials, **changes), trials) for _ in range(2))
        peak = peak_mb(hil.load_bench(**changes))
        base = base or (spent, peak)
        print(
            f"{name:22} {spent:7.1f} ms ({spent / base[0]:5.1f}x) "
            f"{peak:6.1f} MB ({peak / base[1]:4.1f}x)"
        )


def peak_mb(bench: hil.Bench) -> float:
    """The arrays of one trial at their largest."""
    tracemalloc.start()
    run_trials([point(bench, "paper")], 0, 1, None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    parts = {part.__name__: part for part in (trial, robust, data, workers, growth)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"There is no part {unknown.pop()!r}. Choose from: {', '.join(parts)}.")
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
