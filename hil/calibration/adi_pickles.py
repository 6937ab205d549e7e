"""Turn the calibration that ADI's Phaser scripts made into one of ours."""

from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from hil.config.bench import Bench
from hil.config.calibration import Calibration
from hil.config.pickles import read_numbers
from hil.config.station import station
from hil.errors import InputError
from hil.phy.elements import describe


def import_phaser_pickles(folder: Path, bench: Bench, warn: Callable[[str], None]) -> Calibration:
    """ADI's files hold corrections, so the response is their inverse."""
    it = station(bench, "ue")
    if it.kit != "phaser":
        raise InputError(
            f"ADI's pickles are for a Phaser, and the UE is {it.kit}. Use --bench phaser."
        )
    folder = folder.parent if folder.is_file() else folder
    if not folder.is_dir():
        raise InputError(f"--import: there is no folder {folder}. Check the path.")
    present = {path.name.lower(): path for path in folder.iterdir()}
    paths = [
        present.get(name, folder / name)
        for name in (f"{kind}_cal_val.pkl" for kind in ("channel", "gain", "phase"))
    ]
    channel_db, scales, degrees = (
        np.array(read_numbers(path, count)) for path, count in zip(paths, (2, 8, 8), strict=True)
    )
    if not (np.all((scales > 0.1) & (scales <= 1.001)) and np.all(np.abs(channel_db) <= 20)):
        raise InputError(
            f"The pickles in {folder} are no working calibration: gain scales must lie between 0.1 "
            "and 1, and channel gains within 20 dB. Calibrate again."
        )
    # The scales were measured with the channel gains applied, cut to whole decibels.
    applied = scales * 10 ** (np.trunc(channel_db)[list(it.chain_of_element)] / 20)
    response = np.exp(-1j * np.radians(degrees)) / applied
    frequency_hz = bench.waveform.carrier_hz
    if source := present.get("hb100_freq_val.pkl"):
        (frequency_hz,) = read_numbers(source, 1)
        if not 1e9 < frequency_hz < 1e11:
            raise InputError(f"{source} holds {frequency_hz:g}, which is no frequency in hertz.")
    else:
        warn(f"There is no hb100_freq_val.pkl, so {frequency_hz / 1e9:g} GHz is assumed.")
    warn("ADI's files do not hold the steering sign. Check it with a source off broadside.")
    return Calibration(
        backend="imported",
        created=datetime.fromtimestamp(int(paths[2].stat().st_mtime), UTC),
        frequency_hz=frequency_hz,
        arrays={"ue": describe(it, response)},
    )
