"""hil keygen and hil node-keys"""

from pathlib import Path
from typing import Annotated

from typer import Argument


def keygen(path: Annotated[Path, Argument(metavar="FILE", help="A new file.")]) -> None:
    """Make a 256-bit key for keyed probing.

    \b
    Example:
      hil keygen lab.key
      hil sweep --key-file lab.key --slot-aware --case 3
    """
    from hil.config.key import make_key

    make_key(path)
    print(f"Wrote {path}. Keep it: a keyed recording does not hold its key.")


def node_keys(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Where the four files go.")],
) -> None:
    """Make the CURVE keys that nodes on other hosts need.

    \b
    Example:
      hil node-keys keys
    """
    from hil.control.security import make_keys

    make_keys(folder)
    print(
        f"Wrote the keys to {folder}. Name that folder as control.keys in the bench file.\n"
        "A node's host needs node.key_secret and coordinator.key; the coordinator's needs "
        "coordinator.key_secret and node.key."
    )
