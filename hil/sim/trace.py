"""What all ray traces have in common: links by number, and the choice of one for each trial."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

from numpy.typing import NDArray

from hil.config.bench import Channel
from hil.config.roles import Role
from hil.config.text import plain
from hil.errors import InputError
from hil.phy.arrays import Geometry
from hil.recording.paths import LinkPaths

#: The numbers of the transmitter and the receiver.
Link = tuple[int, int]
#: An array for each time step, which is empty if there is no path.
Steps = Sequence[NDArray[Any]] | NDArray[Any]
_FLAGS: dict[Role, str] = {"bs": "--link", "jammer": "--jammer-link"}


class Trace(ABC):
    #: Ends the list of usable links in an error.
    _hint = ""

    def __init__(self, name: Path | str, links: Mapping[Link, Steps]) -> None:
        #: The file or folder, or what errors call it.
        self.name = name
        self.links = links
        self._reached: dict[tuple[int, ...], list[int]] = {}

    @abstractmethod
    def paths(
        self, link: Link, channel: Channel, sample_rate: float, tx: Geometry, rx: Geometry
    ) -> LinkPaths:
        """A usable link at the channel's time step. Its strongest path has unit power."""

    def files(self) -> list[Path]:
        """All the files that its links depend on."""
        return [self.name] if isinstance(self.name, Path) else []

    def usable(self, time_step: int = 0) -> list[Link]:
        """The links that have a path at this time step."""
        return [link for link in self.links if self._has_paths(link, time_step)]

    def link(self, channel: Channel, role: Role, trial: int, placed: Channel | None = None) -> Link:
        """The link of `role` in a trial. The links of `placed`, if given, say which UE * is."""
        tx, rx = self.named(channel).get(role) or self._refuse(role, None, channel.time_step)
        if rx is None:
            receivers = self.receivers(placed or channel)
            rx = receivers[trial % len(receivers)]
        if not self._has_paths((tx, rx), channel.time_step):
            self._refuse(role, (tx, rx), channel.time_step)
        return tx, rx

    def receivers(self, channel: Channel) -> list[int]:
        """Those that the trials visit in turn: the one of --link, or all that * stands for.

        A jammer's link counts even while it is off, so that a baseline has the same receivers.
        """
        asked, step = self.named(channel), channel.time_step
        (_, own), *others = asked.values() or self._refuse("bs", None, step)
        if own is not None:
            return [own]
        for tx, rx in others:
            if rx is not None:
                raise InputError(
                    f"--jammer-link: {tx}:{rx} stays at one receiver, while the base station's "
                    f"link goes through them all. Write {tx}:*, or give --link TX:{rx}."
                )
        senders = [tx for tx, _ in asked.values()]
        if (key := (step, *senders)) not in self._reached:
            listed = sorted({rx for _, rx in self.links})
            self._reached[key] = [
                rx for rx in listed if all(self._has_paths((tx, rx), step) for tx in senders)
            ]
        if not self._reached[key]:
            who = " and ".join(f"transmitter {tx}" for tx in senders)
            self._list_links(f"no receiver of {self.name} has paths from {who}", step)
        return self._reached[key]

    def named(self, channel: Channel) -> dict[Role, tuple[int, int | None]]:
        """The links that are named, the base station's first. None stands for *."""
        asked: dict[Role, tuple[int, int | None]] = {}
        for role, text in zip(_FLAGS, (channel.link, channel.jammer_link), strict=True):
            if text is not None:
                match = re.fullmatch(r"\s*(\d{1,9})\s*:\s*(\d{1,9}|\*)\s*", plain(text))
                if not match:
                    cause = f"{_FLAGS[role]}: {text!r} is not of the form TX:RX or TX:*"
                    self._list_links(cause, channel.time_step)
                asked[role] = int(match[1]), None if match[2] == "*" else int(match[2])
        return asked

    def _has_paths(self, link: Link, time_step: int) -> bool:
        steps = self.links.get(link, ())
        return time_step < len(steps) and steps[time_step].size > 0

    def _refuse(self, role: Role, link: Link | None, time_step: int) -> NoReturn:
        flag = _FLAGS[role]
        if link is None:
            other = " (or --no-jammer)" if role == "jammer" else ""
            self._list_links(f"{self.name} needs {flag} TX:RX{other}", time_step)
        tx, rx = link
        if link in self.links:
            cause = f"link {tx}:{rx} of {self.name} is empty at time step {time_step}"
        else:
            cause = f"{self.name} has no link {tx}:{rx}"
        self._list_links(f"{flag}: {cause}", time_step, rx)

    def _list_links(self, cause: str, time_step: int, rx: int | None = None) -> NoReturn:
        """Raise an error that lists the usable links, those to `rx` first."""
        steps = max(len(each) for each in self.links.values())
        if time_step >= steps:
            raise InputError(f"--time-step: {self.name} has the steps 0 to {steps - 1}.")
        usable = sorted(self.usable(time_step), key=lambda each: (each[1] != rx, each))
        listed = ", ".join(f"{each[0]}:{each[1]}" for each in usable[:24]) or "none"
        more = f" and {len(usable) - 24} more" if len(usable) > 24 else ""
        raise InputError(f"{cause}. Usable links: {listed}{more}.{self._hint}")


def refuse_carrier(channel: Channel) -> None:
    if channel.trace_carrier_hz is not None:
        raise InputError(
            "channel.trace_carrier_hz: only a Q-D trace lacks the carrier's phase. Leave it out."
        )
