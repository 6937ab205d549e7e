"""The one door through which users' code is loaded, called and sent to workers.

Only what a user types or passes may come here. A name read from a recording, a series or a bench
file must not: even a bare word can be an entry point, and looking it up imports it.
"""

from hil.config.user_code.loading import Asked, Door, load, load_all, name_of, split
from hil.config.user_code.parcel import Parcel, UserCode, unpack

__all__ = ["Asked", "Door", "Parcel", "UserCode", "load", "load_all", "name_of", "split", "unpack"]
