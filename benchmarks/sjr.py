"""The SJR on the emulator's air against the requested one, with transmitters that differ.

python benchmarks/sjr.py
"""

import tempfile
from pathlib import Path

import numpy as np

import hil
from hil.emulator.bench import Emulator
from hil.experiment.run import Options
from hil.experiment.series import perform_runs, plan_runs
from hil.phy.setup import resolve
from hil.sim.boards import output_error_db

SJRS = [-30, -20, -10, 0, 10, 20]
BOARD_SEED = 4


class OnAir(hil.Watcher):
    """Reads the true powers at each capture of a sweep's slots."""

    def __init__(self, emulator: Emulator) -> None:
        self._emulator, self.powers = emulator, []

    def slot(self, receiver: object) -> None:
        radiated = self._emulator.radiated_mw()
        self.powers.append((radiated["bs"], radiated["jammer"]))


def worst_errors(bench: hil.Bench, sensor: bool, folder: Path) -> tuple[float, float]:
    """Over SJRS: the true SJR against the requested one, and against the recorded one."""
    errors = []
    with Emulator(resolve(bench)) as emulator:
        wired = resolve(hil.load_bench(emulator.wire(bench, sensor), backend="hardware"))
        runs = plan_runs(wired, {"sjr_db": SJRS}, 1, folder, Options(receivers=("paper",)))
        watcher = OnAir(emulator)
        for result in perform_runs(runs, watcher):
            bs, jammer = np.mean(watcher.powers, axis=0)
            watcher.powers.clear()
            stated = [result.sjr["requested_db"], result.sjr["measured_db"] if sensor else np.nan]
            errors.append(np.abs(10 * np.log10(bs / jammer) - np.array(stated)))
    return tuple(np.max(errors, axis=0))


def main() -> None:
    print(f"Backend emulated, SJR {SJRS[0]} to {SJRS[-1]} dB, worst error in dB")
    for name in ("phaser", "stingray-phaser", "fmcomms5", "adrv9009"):
        bench = hil.load_bench(name, board_seed=BOARD_SEED, slots=40)
        stations = resolve(bench).stations
        bs, jammer = (output_error_db(stations[role], BOARD_SEED) for role in ("bs", "jammer"))
        with tempfile.TemporaryDirectory() as folder:
            if name != "phaser":  # A sweep's power is that of calibrated beams.
                hil.calibrate(bench, out=Path(folder, "c.json"))
                bench = hil.load_bench(bench, calibration=Path(folder, "c.json"))
            requested, recorded = worst_errors(bench, True, Path(folder, "sensor"))
            nominal, _ = worst_errors(bench, False, Path(folder, "nominal"))
        print(
            f"{name:16} outputs differ by {abs(bs - jammer):.1f}; with a sensor {requested:.2f} "
            f"from the requested and {recorded:.2f} from the recorded; "
            f"without one {nominal:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
