"""The paper's receiver on a paper-size capture in memory, against a full FFT and SciPy.

Run on a quiet machine: python benchmarks/receiver_speed.py
The exit status is 1 if the two disagree.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.fft
from scipy.optimize import nnls
from threadpoolctl import threadpool_limits

import hil
from hil import steering
from hil.phy.plan import Plan
from hil.receiver import registry
from hil.receiver.online import Receiver

ROUNDS = 9
#: The rate at which a real kit would take this capture.
SAMPLE_RATE = 30.72e6


def plain(plan: Plan, capture: np.ndarray) -> np.ndarray:
    """A slot at a time, which suits the caches, and in single precision like hil."""
    frame, slots = plan.frame, []
    for iq in capture:
        samples = iq.astype(np.float32).view(np.complex64)
        windows = samples.reshape(plan.chains, -1, frame.symbol_length)[..., frame.cp_length :]
        slots.append(scipy.fft.fft(windows, norm="ortho")[..., frame.bins])
    y, powers = np.moveaxis(np.array(slots), 2, -1), []
    for part in (slice(frame.s0), slice(frame.s0, None)):
        t, values = plan.known_symbols[:, None, ..., part], y[..., part]
        rest = values - t * (values * t.conj()).mean(axis=-1, keepdims=True)
        powers.append((abs(rest) ** 2).sum(axis=(3, 4)) / (frame.tones * (t.shape[-1] - 1)))
    tx, rx = (
        abs(w @ steering(w.shape[-1]).conj().T) ** 2 for w in (plan.tx_weights, plan.rx_beams)
    )
    g = np.einsum("sim,sjn->sjimn", tx.round(9), rx.round(9)).reshape(powers[0].size, -1)
    return nnls(g, (powers[1] - powers[0]).ravel())[0].reshape(plan.grid_shape)


def ours(plan: Plan, capture: np.ndarray) -> np.ndarray:
    receiver = Receiver(plan)
    for iq in capture:
        receiver.feed(iq)
    return registry.estimate("paper", plan, receiver.observation()).power


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        path = hil.sweep(out=Path(folder, "capture.h5"), receivers=["paper"]).recording
        with hil.open_recording(path) as recording:
            plan = recording.header.plan
            capture = np.array([recording.read(slot) for slot in range(recording.slots)])
    times, maps = {plain: [], ours: []}, {}
    for _ in range(ROUNDS):
        for method, spent in times.items():
            began = time.process_time()
            maps[method] = method(plan, capture)
            spent.append((time.process_time() - began) * 1e3)
    slow, fast = min(times[plain]), min(times[ours])
    error = abs(maps[ours] - maps[plain]).max() / maps[plain].max()
    lasts = capture.shape[0] * capture.shape[2] / SAMPLE_RATE * 1e3
    print(f"Capture: {capture.nbytes / 1e6:.0f} MB, {lasts:.0f} ms at {SAMPLE_RATE / 1e6:g} MS/s")
    print(f"Full FFT and SciPy: {slow:.1f} ms; hil: {fast:.1f} ms")
    print(f"The power maps differ by {error:.1e} of their peak")
    print(f"Receiver: {slow / fast:.1f}x")
    return error < 1e-4


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(0 if main() else 1)
