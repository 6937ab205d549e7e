"""The state of an ADRV9002 channel, as ADI's kernel driver keeps it."""

import errno

from hil.emulator.context import Attribute, Channel, refuse


class ChannelState:
    """`en` = 0 remembers the state and leaves it; `en` = 1 returns to what is remembered.

    Writes that need the state "calibrated" use the same memory, and so overwrite it.
    """

    def __init__(self, channel: Channel, oscillator: Attribute) -> None:
        self._mode, self._power = channel["ensm_mode"], channel["en"]
        self._powered, self._remembered = True, self._mode.value
        #: ADI's sources leave open whether a channel without power takes a new state.
        self.obeys_unpowered = False
        self._power.after_write = self._switch
        self._mode.on_write = self._check_power
        oscillator.after_write = self._remember
        if channel.output:
            channel["atten_control_mode"].after_write = self._remember

    def _remember(self) -> None:
        self._remembered = self._mode.value

    def _switch(self) -> None:
        was, self._powered = self._powered, self._power.value == "1"
        if was and not self._powered:
            self._remember()
            self._mode.value = "calibrated"
        elif self._powered and not was:
            self._mode.value = self._remembered

    def _check_power(self) -> None:
        if not (self._powered or self.obeys_unpowered):
            raise refuse(errno.EFAULT)
