"""The three nodes of a bench."""

from typing import Literal

Role = Literal["bs", "jammer", "ue"]
ROLES: tuple[Role, ...] = ("bs", "jammer", "ue")
TRANSMITTERS: tuple[Role, ...] = ("bs", "jammer")
#: Where `hil node` listens unless told otherwise.
PORTS: dict[Role, int] = {"bs": 5551, "jammer": 5552, "ue": 5553}
TITLES: dict[Role, str] = {"bs": "base station", "jammer": "jammer", "ue": "UE"}
