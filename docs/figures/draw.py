"""Draw the manual's pictures from simulated sweeps: python docs/figures/draw.py"""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

import hil
from hil.phy.ofdm import preamble

DARK, MID, LIGHT = "#222222", "#0072B2", "#A6CEE3"


def save(figure, name):
    figure.savefig(Path(__file__).with_name(f"{name}.png"), dpi=110)


def panels(rows, columns, height, **options):
    figure = Figure(figsize=(7.5, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def record(bench="paper", **settings):
    """One sweep's open recording."""
    with tempfile.TemporaryDirectory() as folder:
        result = hil.sweep(bench, out=Path(folder, "run.h5"), receivers="paper", **settings)
        return hil.open_recording(result.recording)


def derotated(**settings):
    """z [tone, beam, symbol] of one Monte Carlo trial. Trials of one seed share their draws."""
    kept = []

    def keep(plan, observation):
        kept.append(observation.values * plan.known_symbols[:, None].conj())
        return hil.Estimate(np.zeros(plan.grid_shape), None)

    hil.simulate(receivers=keep, trials=1, workers=1, slots=20, case=3, seed=1, **settings)
    z = np.moveaxis(kept[-1], 1, 3)
    return z.reshape(-1, *z.shape[3:])


def subslots():
    figure, axes = panels(1, 2, 2.6, sharey=True)
    senders = {"Base station alone": {"no_jammer": True}, "Jammer alone": {"silent_bs": True}}
    for ax, (title, alone) in zip(axes, senders.items(), strict=True):
        # Without random symbols, z is the channel.
        channel = derotated(gamma_b=0, gamma_j=0, snr_db=200, **alone)
        z = derotated(gamma_b=0.75, gamma_j=0.5, snr_db=200, **alone)
        z = (z / channel)[:, 0].real
        ax.errorbar(range(28), z.mean(axis=0), z.std(axis=0), fmt="o", ms=4, c=DARK, ecolor=MID)
        ax.axvline(13.5, color="grey", linestyle=":")
        ax.text(6.5, 1.4, "First subslot", ha="center")
        ax.text(20.5, 1.4, "Second subslot", ha="center")
        ax.set(title=title, xlabel="OFDM symbol $s$", ylim=(-0.3, 1.6))
    axes[0].set_ylabel("Real part of $z[s] / h$")
    save(figure, "subslots")


def nulling():
    settings = {"sjr_db": -20, "jammer_symbols": "gaussian"}
    z, alone = derotated(**settings), derotated(no_jammer=True, snr_db=200)[..., 0]
    # The tone on which the weaker receive beam hears the base station best.
    tone = abs(alone).min(axis=1).argmax()
    halves = np.split(z[tone], 2, axis=1)
    step = halves[0].mean(axis=1) - halves[1].mean(axis=1)
    parts = np.array([np.cov(halves[0]), np.cov(halves[1]), 7 * np.outer(step, step.conj())])
    eigenbeams = np.linalg.eigh(np.average(parts, axis=0, weights=[13, 13, 1]))[1][:, ::-1]
    beams, noise = np.hstack([np.eye(2), eigenbeams]), 1e-3
    powers = np.einsum("ab,kac,cb->kb", beams.conj(), parts, beams).real
    figure, ax = panels(1, 1, 3.1)
    labels = "Part 0: first subslot", "Part 1: second subslot", "Part 2: change of the mean"
    for part, (label, colour) in enumerate(zip(labels, ("white", LIGHT, MID), strict=True)):
        where, decibels = np.arange(4) + 0.24 * (part - 1), 10 * np.log10(powers[part] / noise)
        ax.bar(where, decibels + 5, 0.24, -5, color=colour, edgecolor=DARK, label=label)
    truth = 10 * np.log10(abs(beams.conj().T @ alone[tone]) ** 2 / noise)
    edges = np.arange(4) - 0.44, np.arange(4) + 0.44
    ax.hlines(truth, *edges, DARK, "--", label="True power of the base station")
    names = "Receive beam 1", "Receive beam 2", "Strong eigenbeam", "Weak eigenbeam"
    ax.set(xticks=range(4), xticklabels=names, ylabel="Power over the noise (dB)")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    save(figure, "nulling")


def schemes():
    figure, axes = panels(2, 3, 4.2, sharex=True, sharey=True)
    for column, scheme in zip(axes.T, ("random", "exhaustive", "adaptive"), strict=True):
        with record(probing=scheme, slots=16, seed=3) as recording:
            gains, best = hil.beam_gains(recording.header.plan), recording.header.truth.cell
        for ax, gain, cell in zip(column, gains, best, strict=True):
            decibels = 10 * np.log10(gain.max(axis=1).T + 1e-9)
            image = ax.imshow(decibels, "Greys", aspect="auto", origin="lower", vmin=-20, vmax=0)
            ax.plot(16.2, cell, "<", color=MID, clip_on=False, scalex=False)
        column[0].set_title(scheme, family="monospace")
        column[1].set(xlabel="Slot $q$", xticks=range(0, 16, 5))
    axes[0, 0].set_ylabel("Base station:\ndeparture direction $m$")
    axes[1, 0].set_ylabel("UE:\narrival direction $n$")
    figure.colorbar(image, ax=axes, label="Largest power gain of the slot's beams (dB)", aspect=30)
    save(figure, "schemes")


def preamble_statistic(recording, slot):
    """The statistic of timing.md at each delay of a period, and its threshold."""
    plan, frame = recording.header.plan, recording.header.plan.frame
    x = recording.read(slot) @ [1, 1j]
    x = x - x.mean(axis=1, keepdims=True)
    turns = recording.records[slot].offset_hz / frame.sample_rate * np.arange(x.shape[1])
    x = (x.conj() if plan.mirrored else x) * np.exp(-2j * np.pi * turns)
    bands = np.fft.fft(x, 512 * 40).reshape(len(x), 512, 40)
    spectrum = (bands / np.mean(abs(bands) ** 2, axis=2, keepdims=True)).reshape(len(x), -1)
    x = np.fft.ifft(spectrum * (abs(np.fft.fftfreq(512 * 40)) < 0.375))
    levels, vectors = np.linalg.eigh(np.cov(x))
    chips = preamble(frame, plan.marker(slot))[0]
    statistic = sum(
        abs(np.correlate(row, chips)) ** 2 / np.correlate(abs(row) ** 2, abs(chips))
        for row in (vectors / np.sqrt(levels)).conj().T @ x
    )
    terms, rarity = 2 * len(x), np.log(frame.period / 1e-6)
    threshold = terms + np.sqrt(2 * terms * rarity) + rarity
    return statistic[: 2 * frame.period].reshape(2, -1).sum(axis=0), threshold


def capture():
    with record("stingray-phaser", sjr_db=-20, case=3, slots=8, seed=1) as recording:
        slot = int(np.argsort([each.marker_db for each in recording.records])[4])
        frame, x = recording.header.plan.frame, recording.read(slot)[0] @ [1, 1j]
        statistic, threshold = preamble_statistic(recording, slot)
    figure, (top, bottom) = panels(2, 1, 3.9, sharex=True)
    power = np.mean(abs(x - x.mean()).reshape(-1, 96) ** 2, axis=1)
    top.plot(np.arange(48, len(x), 96), 10 * np.log10(power / power.mean()), color=MID)
    top.set(ylabel="Power of chain 1\nover its mean (dB)", xlim=(0, len(x)), ylim=(-3, 3))
    delay = int(statistic.argmax())
    for begin in (delay, delay + frame.period):
        top.axvspan(begin, begin + frame.preamble_length, color="0.85")
        top.text(begin + frame.preamble_length / 2, 3.2, "Preamble", ha="center")
    bottom.semilogy(statistic, color=MID, linewidth=0.5)
    bottom.axhline(threshold, color=DARK, linestyle="--")
    bottom.text(0.99 * len(x), 1.2 * threshold, "Threshold", ha="right")
    bottom.annotate(" Delay $n_0$", (delay, statistic[delay]), va="top")
    bottom.set(xlabel="Sample $n$ of the capture", ylabel="Statistic $\\Gamma[n]$", ylim=(1, None))
    save(figure, "capture")


def carrier():
    faults = {"carrier_ramp_hz": 300, "carrier_step_hz": 5000, "carrier_step_at": 30}
    with record("stingray-phaser", timing="triggered", slots=40, seed=1, snr_db=15, **faults) as it:
        offsets = np.array([each.offset_hz / 1e3 for each in it.records])
        heard = np.array([each.heard for each in it.records])
    figure, ax = panels(1, 1, 2.5)
    slots = np.arange(len(heard))
    ax.plot(slots[heard], offsets[heard], "o", color=MID, label="Preamble heard: updated")
    ax.plot(slots[~heard], offsets[~heard], "x", color=DARK, label="Not heard: predicted")
    ax.set(xlabel="Slot $q$", ylabel="Estimated offset $\\Delta f$ (kHz)")
    ax.legend(frameon=False)
    save(figure, "carrier")


def planar():
    settings = {"case": 3, "sjr_db": -20, "jammer_symbols": "gaussian", "seed": 2}
    with tempfile.TemporaryDirectory() as folder:
        result = hil.sweep("planar", out=Path(folder, "run.h5"), **settings)
    save(result.plot(quantity=["unaware", "robust"]), "planar")


def from_a_tutorial(page, pictures):
    """Run the page's own commands, and keep some of the link's plots under new names."""
    here = Path(__file__).parent
    blocks = re.findall(r"^```sh\n(.*?)^```", (here.parent / page).read_text(), re.M | re.S)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["bash", "-ec", "".join(blocks)], cwd=folder, check=True)
        for plot, name in pictures.items():
            shutil.copy(Path(folder, "link-plots", f"{plot}.png"), here / f"{name}.png")


def links():
    from_a_tutorial("tutorial.md", {"constellations": "constellations", "pattern": "pattern"})
    from_a_tutorial("tutorial-phaser.md", {"constellations": "constellations-phaser"})


if __name__ == "__main__":
    matplotlib.rcParams.update({"font.size": 9, "axes.titlesize": 10})
    for draw in (subslots, nulling, schemes, capture, carrier, planar, links):
        draw()
