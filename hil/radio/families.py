"""The driver of each family of kits.

The watchdog imports every driver and must start quickly, so none imports NumPy or pyadi-iio.
"""

from hil.config.station import Station
from hil.radio.ad936x import Ad936x
from hil.radio.ad9081 import Ad9081
from hil.radio.adar1000 import Adar1000Array, UnverifiedSetting
from hil.radio.adrv9002 import Adrv9002
from hil.radio.adrv9009 import Adrv9009
from hil.radio.phaser import Phaser
from hil.radio.transceiver import TransceiverDriver
from hil.radio.x_band import XBandArray

TRANSCEIVERS = {"ad936x": Ad936x, "adrv9009": Adrv9009, "adrv9002": Adrv9002, "ad9081": Ad9081}
FRONTENDS = {"phaser": Phaser, "adar1000": Adar1000Array, "x-band": XBandArray}


def transceiver_driver(it: Station, uri: str) -> TransceiverDriver:
    """Not connected yet."""
    return TRANSCEIVERS[it.transceiver.family](it, uri)


def array_driver(it: Station, uri: str) -> Adar1000Array | None:
    """Not connected yet. None for a kit without a front end."""
    return FRONTENDS[it.frontend.family](it, it.frontend, uri) if it.frontend else None


def unverified_settings(it: Station) -> list[UnverifiedSetting]:
    return FRONTENDS[it.frontend.family].unverified_settings(it) if it.frontend else []
