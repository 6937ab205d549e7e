"""The three nodes of a bench."""

from typing import Literal

Role = Literal["bs", "jammer", "ue"]
ROLES: tuple[Role, ...] = ("bs", "jammer", "ue")
TRANSMITTERS: tuple[Role, ...] = ("bs", "jammer")
TITLES: dict[Role, str] = {"bs": "base station", "jammer": "jammer", "ue": "UE"}
