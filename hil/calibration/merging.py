"""Keep the arrays that a new calibration leaves out from an earlier one."""

from hil.calibration.validity import SIMULATED, load_calibration, same_frequency
from hil.config.calibration import Calibration
from hil.errors import InputError
from hil.phy.setup import Setup


def earlier_calibration(setup: Setup) -> Calibration | None:
    bench, earlier = setup.bench, load_calibration(setup)
    if earlier and not same_frequency(earlier, bench):
        raise InputError(f"{bench.calibration} is for another frequency. Calibrate every array.")
    return earlier


def with_earlier(new: Calibration, earlier: Calibration | None) -> Calibration:
    """The result is as old as its oldest entry, and simulated if any entry is."""
    if earlier is None or not earlier.arrays.keys() - new.arrays.keys():
        return new
    return Calibration(
        frequency_hz=new.frequency_hz,
        backend=earlier.backend if earlier.backend in SIMULATED else new.backend,
        created=min(earlier.created, new.created),
        arrays=earlier.arrays | new.arrays,
    )
