"""Files that appear whole or not at all, never replace another, and have one writer."""

from hil.disk.descriptors import read_at, reserve, sync, write_at, writing
from hil.disk.locks import RENAMES_OPEN_FILES, InUse, open_alone
from hil.disk.new_files import Draft, check_new, write_new
from hil.disk.sole_writer import HeldFile, Lost

__all__ = [
    "RENAMES_OPEN_FILES",
    "Draft",
    "HeldFile",
    "InUse",
    "Lost",
    "check_new",
    "open_alone",
    "read_at",
    "reserve",
    "sync",
    "write_at",
    "write_new",
    "writing",
]
