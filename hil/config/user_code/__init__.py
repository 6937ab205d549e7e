"""The plug-in loader: it loads users' code of any kind, calls it, and sends it to workers.

Pass it only what a user typed or passed, never a name from a recording, a series or a bench file:
even a bare word can be an entry point, and loading that runs code.
"""

from hil.config.user_code.loading import Asked, PluginKind, load, load_all, name_of
from hil.config.user_code.plugin import UserCode, unpack

__all__ = ["Asked", "PluginKind", "UserCode", "load", "load_all", "name_of", "unpack"]
