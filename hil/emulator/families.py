"""The emulated class of each family of kits."""

from hil.emulator.ad936x import PLUTO_DESIGNS, EmulatedAd936x
from hil.emulator.ad9081 import EmulatedAd9081
from hil.emulator.adrv9002 import EmulatedAdrv9002
from hil.emulator.adrv9009 import EmulatedAdrv9009
from hil.emulator.frontend import EmulatedFrontend
from hil.emulator.phaser import EmulatedPhaser
from hil.emulator.transceiver import EmulatedTransceiver
from hil.emulator.x_band import X_BAND_DESIGNS, EmulatedXBand

TRANSCEIVERS: dict[str, type[EmulatedTransceiver]] = {
    "ad936x": EmulatedAd936x,
    "adrv9009": EmulatedAdrv9009,
    "adrv9002": EmulatedAdrv9002,
    "ad9081": EmulatedAd9081,
}
FRONTENDS = {"phaser": EmulatedPhaser, "adar1000": EmulatedFrontend, "x-band": EmulatedXBand}
DESIGN_CHOICES = (
    f"A Pluto or Phaser has {', '.join(PLUTO_DESIGNS)}, and the X-band platform "
    f"{', '.join(X_BAND_DESIGNS)}."
)
