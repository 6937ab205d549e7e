"""`hil fit` on made-up tables, sound and faulty: python benchmarks/fit_faults.py

The array is a line, and its probes have random phases of two bits. Every eight sweeps are a table
with probes of its own. An answer is sure at a confidence of 0.9, and misled if it then loses more
than 3 dB. The seeds 1 and 2 were seen in tuning.
"""

import argparse
from collections.abc import Callable

import numpy as np
from receiver_trials import header, row

import hil

PROBES = (16, 36, 128, 512)
SURE, SWEEPS_A_TABLE = 0.9, 8


def steering(frequencies: np.ndarray, antennas: int) -> np.ndarray:
    return np.exp(2j * np.pi * frequencies[..., None] * np.arange(antennas))


def db(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power + 1e-12)


class Link:
    """Each method gives the arguments of `hil.fit`."""

    def __init__(self, rng: np.random.Generator, probes: int, antennas: int, pencils: bool) -> None:
        self.rng, self.antennas, self.shape = rng, antennas, (SWEEPS_A_TABLE, probes)
        self.weights = 1j ** rng.integers(4, size=(probes, antennas))
        if pencils:
            self.weights = steering(np.linspace(-0.35, 0.35, probes), antennas)
        self.beams = steering(np.linspace(-0.35, 0.35, 4 * antennas), antennas)

    def gaussian(self, *shape: int) -> np.ndarray:
        return self.rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5

    def sound(self, paths_db=(0,), coherent=False, error=0.0, snr_db=60, samples=1) -> dict:
        """`error` is each weight's, RMS. A reading is the mean power of so many `samples`."""
        size = SWEEPS_A_TABLE, len(paths_db)
        gains = 10 ** (np.array(paths_db) / 20) * np.exp(2j * np.pi * self.rng.random(size))
        paths = gains[..., None] * steering(self.rng.uniform(-0.33, 0.33, size), self.antennas)
        paths = paths.sum(axis=1, keepdims=True) if coherent else paths
        real = self.weights + error * self.gaussian(*self.weights.shape)
        heard, truth = ((abs(paths.conj() @ x.T) ** 2).sum(axis=1) for x in (real, self.beams))
        noise = self.gaussian(samples, *self.shape) * (heard.mean() / 10 ** (snr_db / 10)) ** 0.5
        powers = db((abs(heard**0.5 + noise) ** 2).mean(axis=0))
        return {"powers": powers, "weights": self.weights, "beams": self.beams, "truth": db(truth)}

    def changed(self, key: str, change: Callable[[np.ndarray], np.ndarray]) -> dict:
        tables = self.sound()
        return tables | {key: change(tables[key])}

    def blocked(self, levels_db: np.ndarray, floor_db: float | None = None) -> dict:
        return self.sound() | {"powers": levels_db, "floor_db": floor_db}


SOUND: dict[str, Callable[[Link], dict]] = {
    "One path": lambda it: it.sound(),
    "Weights off by 0.5 RMS": lambda it: it.sound(error=0.5),
    "SNR 5 dB, one sample a reading": lambda it: it.sound(snr_db=5),
    "SNR 0 dB, one sample a reading": lambda it: it.sound(snr_db=0),
    "SNR 0 dB, 64 samples a reading": lambda it: it.sound(snr_db=0, samples=64),
    "SNR -8 dB, 512 samples a reading": lambda it: it.sound(snr_db=-8, samples=512),
    "Four paths, whose powers add": lambda it: it.sound((0, -2, -4, -6), error=0.3),
    "Three paths, whose fields add": lambda it: it.sound((0, -4, -8), True, error=0.3),
}
FAULTY: dict[str, Callable[[Link], dict]] = {
    "Blocked: noise of 1 dB": lambda it: it.blocked(it.rng.normal(0, 1, it.shape)),
    "Blocked: noise of 4 dB": lambda it: it.blocked(it.rng.normal(0, 4, it.shape)),
    "Blocked: noise of 10 dB": lambda it: it.blocked(it.rng.normal(0, 10, it.shape)),
    "Blocked: exponential noise": lambda it: it.blocked(db(it.rng.exponential(size=it.shape))),
    "Blocked: bursts of 15 dB": lambda it: it.blocked(
        it.rng.normal(15 * (it.rng.random(it.shape) < 0.1))
    ),
    "Blocked: mostly under the floor": lambda it: it.blocked(it.rng.normal(0, 3, it.shape), 2),
    "Blocked: a constant": lambda it: it.blocked(np.zeros(it.shape)),
    "Columns off by one": lambda it: it.changed("powers", lambda x: np.roll(x, 1, axis=1)),
    "Another codebook": lambda it: it.changed("weights", lambda x: it.gaussian(*x.shape)),
    "Antennas in another order": lambda it: it.changed(
        "weights", lambda x: it.rng.permutation(x, axis=1)
    ),
    "Probes' degrees taken for radians": lambda it: it.changed(
        "weights", lambda x: np.exp(1j * np.angle(x, deg=True))
    ),
    "Linear powers, up to 1": lambda it: it.changed("powers", lambda x: 10 ** ((x - x.max()) / 10)),
    "Linear powers, up to 10": lambda it: it.changed(
        "powers", lambda x: 10 ** ((x - x.max()) / 10 + 1)
    ),
    "Linear powers, up to 255": lambda it: it.changed(
        "powers", lambda x: 255 * 10 ** ((x - x.max()) / 10)
    ),
    "Weights conjugated": lambda it: it.changed("weights", np.conj),
    "Losses in place of powers": lambda it: it.changed("powers", np.negative),
}


def outcome(make: Callable[[Link], dict], links: list[Link]) -> np.ndarray:
    """The shares of sweeps that are sure and that are misled, and of tables that draw a warning."""
    found = []
    for tables in map(make, links):
        truth = tables.pop("truth")  # With it there is one more warning.
        fits = hil.fit(**tables)
        for it, levels in zip(fits, truth, strict=True):
            sure = it.beam is not None and it.confidence >= SURE
            found.append((sure, sure and levels[it.beam] < levels.max() - 3, bool(fits.warnings)))
    return np.mean(found, axis=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweeps", type=int, default=400)
    parser.add_argument("--probes", type=int, nargs="+", default=PROBES)
    parser.add_argument("--antennas", type=int, default=16)
    parser.add_argument("--pencils", action="store_true", help="probe with steered beams")
    parser.add_argument("--seed", type=int, default=3)
    given = parser.parse_args()
    rng, tables = np.random.default_rng(given.seed), range(given.sweeps // SWEEPS_A_TABLE)
    for title, cases in (("Sound", SOUND), ("Faulty", FAULTY)):
        columns = (f"{count} probes" for count in given.probes)
        header(f"{title} tables: sure / misled / warned of", "table", *columns)
        for name, make in cases.items():
            shares = (
                outcome(make, [Link(rng, count, given.antennas, given.pencils) for _ in tables])
                for count in given.probes
            )
            row(name, ("{:.3f} / {:.3f} / {:.2f}".format(*each) for each in shares))
