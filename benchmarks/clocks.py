"""What the front end does with bad clocks and a faulty UE, and how often it warns without cause.

python benchmarks/clocks.py carrier FOLDER [SWEEPS [WORD]]
python benchmarks/clocks.py chains FOLDER [SWEEPS [WORD]]
python benchmarks/clocks.py gains FOLDER [SWEEPS [WORD]]
python benchmarks/clocks.py rates FOLDER [SWEEPS [WORD]]
python benchmarks/clocks.py clean FOLDER [SWEEPS]
python benchmarks/clocks.py quiet FOLDER [SWEEPS]

The first four record clean sweeps of 40 slots into FOLDER, once, and lay each effect on their
samples. That code is here and shares nothing with the simulator's faults. WORD keeps the rows that
contain it. `clean` counts the front end's warnings on sound benches, and `quiet` the jammers that
are reported where there is only a bad base station or a bad UE.
Backend sim, receiver `robust`.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import collections
import contextlib
import itertools
import sys
from pathlib import Path

import numpy as np

import hil
from hil.experiment.replay import feed
from hil.receiver import registry
from hil.receiver.detect.jamming import detect_jamming
from hil.receiver.online import Receiver

SEED, SLOTS = 500, 40
SLOT = np.arange(SLOTS)
#: Clocks that are exact but for their phase noise, so that the benchmark can set the jammer's.
EXACT = {"oscillators.tolerance_ppm": 0, "oscillators.drift_ppm": 0}


class Sweep:
    """A recording as complex samples [slot, chain, sample], without its DC offset."""

    def __init__(self, folder, name, trial, bench="stingray-phaser", **settings):
        path = Path(folder, f"{name}-{trial}.h5")
        if not path.exists():
            settings |= {"slots": SLOTS, "seed": SEED, "trial": trial}
            hil.sweep(bench, out=path, receivers=["paper"], **settings)
        with hil.open_recording(path) as recording:
            self.plan, self.truth = recording.header.plan, recording.header.truth
            segment = recording.segments[0]
            self.offset_hz = np.array([record.offset_hz for record in recording.records])
            iq = np.array([segment.sounding, *map(recording.read, SLOT)], np.float32)
        self.gain = 10 ** (segment.notes["rx_gain_db"] / 20)
        samples = iq.view(np.complex64)[..., 0]
        self.dc = samples.mean(axis=(0, 2))[:, None]
        self.sounding, self.slots = samples[0] - self.dc, samples[1:] - self.dc

    def shifted(self, samples, hertz):
        """`samples` as if their carrier were higher by `hertz`, one figure for each capture."""
        time = np.arange(samples.shape[-1], dtype=np.float32) / self.plan.frame.sample_rate
        phase = (
            np.multiply.outer(np.float32(hertz), time) * (-2 if self.plan.mirrored else 2) * np.pi
        )
        return samples * (np.cos(phase) + 1j * np.sin(phase))[..., None, :]

    def judge(self, slots, sounding=None):
        """Aligned; sure and wrong without a warning; a jammer reported; and the warnings."""

        def iq(samples):
            parts = np.rint((samples + self.dc).astype(np.complex64).view(np.float32))
            return parts.astype(np.int16).reshape(*samples.shape, 2)

        receiver = Receiver(self.plan)
        receiver.acquire(iq(self.sounding if sounding is None else sounding))
        for samples in slots:
            receiver.feed(iq(samples))
        seen = receiver.observation()
        found = registry.estimate("robust", self.plan, seen)
        sure = found.cell is not None and (found.confidence or 0) >= 0.9
        misled = sure and self.truth.loss_db(found.cell) > 3 and not seen.warnings
        jammer = detect_jamming(self.plan, seen).detected
        return found.cell == self.truth.cell, misled, jammer, seen.warnings


def carriers(rng):
    """Each row's offset in every slot, in hertz. Signs and moments differ from sweep to sweep."""
    sign, begin = rng.choice([-1, 1]), rng.integers(2, 30)
    after = sign * (begin <= SLOT)
    return {
        "none": 0 * SLOT,
        **{f"ramp of {k:g} kHz a slot": sign * 1e3 * k * (SLOT + 1) for k in (0.5, 1.2, 2)},
        "ramp of 2 kHz that begins late": 2e3 * after.cumsum(),
        "ramp of 2 kHz that dies away": sign * 30e3 * (1 - np.exp(-(SLOT + 1) / 15)),
        "step of 5 kHz": 5e3 * after,
        "steps of 5 kHz in 1 slot of 6": (5e3 * rng.choice([-1, 1, *[0] * 10], SLOTS)).cumsum(),
        "ramp of 10 kHz a slot": sign * 10e3 * (SLOT + 1),
        "step of 60 kHz": 60e3 * after,
        "step of 1 MHz": 1e6 * after,
    }


def carrier_rows(folder, trial):
    rng, sweep = np.random.default_rng(trial), Sweep(folder, "free", trial)
    offsets = carriers(rng)
    for name, hertz in offsets.items():
        yield f"free, {name}", lambda h=hertz: sweep.judge(sweep.shifted(sweep.slots, h))
    alone = Sweep(folder, "alone", trial, no_jammer=True)
    jammer = Sweep(folder, "jammer", trial, silent_bs=True, sjr_db=-25, **EXACT)
    # The jammer keeps to where the base station was at first, as a sweep would have put it.
    jamming = jammer.shifted(jammer.slots, alone.offset_hz[0] + rng.uniform(-1.7e3, 1.7e3))
    jamming *= alone.gain / jammer.gain
    for name in ("none", "ramp of 2 kHz a slot", "step of 5 kHz"):

        def judged(jamming, hertz=offsets[name]):
            return alone.judge(alone.shifted(alone.slots, hertz) + jamming)

        yield f"no jammer, {name}", lambda judged=judged: judged(0)
        yield f"SJR -25 dB, {name}", lambda judged=judged: judged(jamming)
    fixed = Sweep(folder, "triggered", trial, timing="triggered")
    for hertz in (0, 6e3, -20e3, 40e3):
        yield (
            f"triggered, offset of {hertz / 1e3:g} kHz",
            lambda h=hertz: fixed.judge(
                fixed.shifted(fixed.slots, h), fixed.shifted(fixed.sounding, h)
            ),
        )
    for name in ("ramp of 0.5 kHz a slot", "step of 5 kHz"):
        yield (
            f"triggered, {name}",
            lambda n=name: fixed.judge(fixed.shifted(fixed.slots, offsets[n])),
        )


def mixed(slots, matrix, begin=0):
    return np.concatenate([slots[:begin], np.array(matrix, np.complex64) @ slots[begin:]])


def lossy(slots, rng, count, share, filled=False):
    """`count` samples go missing in a `share` of the captures, or are `filled` with zeros."""
    slots, length = slots.copy(), slots.shape[2]
    for slot in np.flatnonzero(rng.random(SLOTS) < share):
        at = rng.integers(length - count)
        if filled:
            slots[slot, :, at : at + count] = 0
        else:
            slots[slot, :, at:] = np.roll(slots[slot, :, at:], -count, axis=1)
    return slots


def chain_rows(folder, trial):
    for timing in ("free", "triggered"):
        rng, sweep = np.random.default_rng(trial), Sweep(folder, timing, trial, timing=timing)
        x = sweep.slots
        hiss = rng.standard_normal((SLOTS, x.shape[2], 2), np.float32).view(np.complex64)[..., 0]
        hiss *= x.std(axis=2).min() / 2**0.5
        effects = {
            "none": lambda x=x: x,
            "chain 2 gives zeros": lambda x=x: mixed(x, [[1, 0], [0, 0]]),
            "chain 2 gives noise": lambda x=x, hiss=hiss: np.stack([x[:, 0], hiss], axis=1),
            "chain 2 dies at slot 20": lambda x=x: mixed(x, [[1, 0], [0, 0]], 20),
            "chain 2 is a turned copy": lambda x=x: mixed(x, [[1, 0], [0.7j, 0]]),
            "chain 2 is a slot late": lambda x=x: np.stack([x[:, 0], np.roll(x[:, 1], 1, 0)], 1),
            "chains swapped": lambda x=x: x[:, ::-1],
            "crosstalk of -10 dB": lambda x=x: mixed(x, [[1, 0.316], [0.316, 1]]),
            "crosstalk of -20 dB": lambda x=x: mixed(x, [[1, 0.1], [0.1, 1]]),
            "1 sample lost in every capture": lambda x=x, rng=rng: lossy(x, rng, 1, 1),
            "500 lost in 1 capture of 4": lambda x=x, rng=rng: lossy(x, rng, 500, 0.25),
            "500 zeros in 1 capture of 4": lambda x=x, rng=rng: lossy(x, rng, 500, 0.25, True),
        }
        for name, effect in effects.items():
            yield f"{timing}, {name}", lambda s=sweep, e=effect: s.judge(e())


def gain_rows(folder, trial):
    for bench in ("phaser", "stingray-phaser", "fmcomms5"):
        sweep = Sweep(folder, f"{bench}-{trial % 2}", trial, bench, no_jammer=trial % 2 == 0)
        for name, effect in gains(sweep.slots, np.random.default_rng(trial)).items():
            yield f"{bench}, {name}", lambda s=sweep, e=effect: s.judge(e())


def gains(x, rng):
    chains, rms = x.shape[1], x.std(axis=2, keepdims=True)
    later, slot = np.arange(chains)[:, None] >= chains // 2, SLOT[:, None, None]
    drawn = 10 ** (rng.normal(0, 2, slot.shape) / 20)
    phases = np.exp(2j * np.pi * rng.random((chains, 1)))
    return {
        "none": lambda: x,
        "AGC on each chain": lambda: x * rms.mean() / rms,
        "one AGC for all": lambda: x * rms.mean() / rms.mean(axis=1, keepdims=True),
        "gain moves by 2 dB RMS": lambda: x * drawn,
        "gain steps by 3 dB": lambda: x * np.where(slot < 20, 1, 0.708),
        "half the chains -6 dB": lambda: x * np.where(later, 0.5, 1),
        "half at 45 degrees": lambda: x * np.where(later, 1j**0.5, 1),
        "half at 90 degrees": lambda: x * np.where(later, 1j, 1),
        "half inverted": lambda: x * np.where(later, -1, 1),
        "any phases": lambda: x * phases,
        "two exchanged": lambda: x[:, [1, 0, *range(2, chains)]],
    }


def resampled(samples, ppm):
    """By a windowed sinc of 16 taps. The first sample stays where it is."""
    time = np.arange(samples.shape[-1]) * (1 + ppm * 1e-6)
    near = time.astype(int)[:, None] + np.arange(-7, 9)
    away = near - time[:, None]
    taps = (np.sinc(away) * np.cos(np.pi * away / 16) ** 2).astype(np.complex64)
    rows = samples.reshape(-1, len(time))
    moved = [np.vecdot(taps, row.take(near, mode="clip")) for row in rows]
    return np.reshape(moved, samples.shape)


def rate_rows(folder, trial):
    rng, sign = np.random.default_rng(trial), (-1) ** trial
    for bench, timing in itertools.product(("phaser", "adrv9009"), ("free", "triggered")):
        sweep = Sweep(folder, f"{bench}-{timing}", trial, bench, timing=timing)
        for ppm, lost in ((25, 0), (40, 0), (50, 0), (50, 1)):

            def judged(s=sweep, ppm=sign * ppm, lost=lost):
                slots = lossy(resampled(s.slots, ppm), rng, 1, lost)
                return s.judge(slots, resampled(s.sounding, ppm))

            yield f"{bench}, {timing}, {ppm} ppm{', 1 lost' * lost}", judged


def table(rows, folder, sweeps, word=""):
    results = collections.defaultdict(list)
    for trial in range(sweeps):
        for name, judged in rows(folder, trial):
            if word in name:
                results[name].append(judged())
    print(f"{f'Backend sim, {sweeps} sweeps':44}aligned  misled  jammer  warned  commonest warning")
    for name, each in results.items():
        shares = np.mean([[*row[:3], bool(row[3])] for row in each], axis=0)
        texts = collections.Counter(" ".join(t.split()[:5]) for row in each for t in row[3])
        commonest = "".join(text for text, _ in texts.most_common(1))
        print(f"{name:43}" + "".join(f"{share:8.2f}" for share in shares), "", commonest)


def clean(folder, sweeps):
    """Every bench and timing in turn, with the other settings drawn."""
    benches = ("paper", "phaser", "stingray-phaser", "fmcomms5", "adrv9009")
    kinds = itertools.cycle(itertools.product(benches, ("free", "triggered")))
    warned, made = collections.Counter(), 0
    for trial, (bench, timing) in zip(range(sweeps), kinds, strict=False):
        rng, path = np.random.default_rng(trial), Path(folder, f"clean-{trial}.h5")
        settings = {
            "timing": timing,
            "slots": 20 if bench == "paper" else SLOTS,
            "sjr_db": float(rng.choice([-30, -20, -10, 0, 10])),
            "snr_db": float(rng.choice([10, 30, 30, 45])),
            "no_jammer": bool(rng.random() < 0.2),
            "case": int(rng.integers(1, 4)),
            "gamma_j": float(rng.choice([0, 0.5, 1, 1])),
            "channel": str(rng.choice(["paper", "paper", "los", "cdl-a"])),
            "board_seed": trial if rng.random() < 0.3 else None,
        }
        if settings["board_seed"] is not None and bench != "paper":
            settings["calibration"] = path.with_suffix(".json")
            if not settings["calibration"].exists():
                hil.calibrate(bench, out=settings["calibration"], board_seed=trial)
        try:
            if not path.exists():
                hil.sweep(bench, out=path, receivers=["paper"], seed=SEED, trial=trial, **settings)
        except (
            hil.HilError
        ):  # The base station was too weak to be sounded, or the SJR out of reach.
            continue
        with hil.open_recording(path) as recording:
            receiver = feed(recording)[0]
        made += 1
        for slots in (1, 5, 10, 20, SLOTS):
            if texts := receiver.observation(slots).warnings:
                warned[slots] += 1
                print(trial, bench, settings, f"after {slots} slots:", *texts)
    print(f"Backend sim, {made} sweeps. Warned of, by the slots used: {dict(warned) or 'none'}")


def quiet(folder, sweeps):
    """Each row on every bench in turn, judged after 1, 3 and 10 slots and at the end."""
    benches = ("paper", "phaser", "stingray-phaser", "fmcomms5", "adrv9009", "x-band", "mmwave")
    rows = {
        "SNR 70 dB": {"snr_db": 70},
        "SNR 15 dB": {"snr_db": 15},
        "linewidth 30 Hz": {"timing": "free", "oscillators.linewidth_hz": 30},
        "carrier steps by 5 kHz": {"carrier_step_hz": 5e3, "carrier_step_at": 12},
        "carrier steps by 60 kHz": {"carrier_step_hz": 60e3, "carrier_step_at": 12},
        "PA at 3 dB of back-off": {"pa_backoff_db": 3},
        "LNA saturates at -20 dB": {"lna_backoff_db": -20},
        "500 lost in 1 of 10": {"timing": "free", "lost_samples": 500, "lost_share": 0.1},
    }
    for number, (name, row) in enumerate(rows.items()):
        found = []
        for trial, bench in zip(range(sweeps), itertools.cycle(benches)):
            path = Path(folder, f"quiet-{number}-{trial}.h5")
            settings = {"timing": ("free", "triggered")[trial % 2], "snr_db": 45, "slots": 20} | row
            settings |= {"no_jammer": True, "seed": SEED + number, "trial": trial}
            with contextlib.suppress(hil.HilError):  # Too weak to be sounded.
                if not path.exists():
                    hil.sweep(bench, out=path, receivers=["paper"], **settings)
                with hil.open_recording(path) as recording:
                    heard = feed(recording)[0]
                seen = map(heard.observation, (1, 3, 10, 20))
                found.append([detect_jamming(heard.plan, each).detected for each in seen])
        print(f"{name:28} backend sim, {len(found)} sweeps, jammers: {np.sum(found, axis=0)}")


if __name__ == "__main__":
    what, folder, sweeps, *word = *sys.argv[1:], *["100"] * (len(sys.argv) == 3)
    Path(folder).mkdir(parents=True, exist_ok=True)
    tables = {"carrier": carrier_rows, "chains": chain_rows, "gains": gain_rows, "rates": rate_rows}
    if what in tables:
        table(tables[what], folder, int(sweeps), *word)
    else:
        {"clean": clean, "quiet": quiet}[what](folder, int(sweeps))
