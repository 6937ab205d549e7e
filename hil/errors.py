"""Errors meant for users. Each message names the cause and the mend."""


class HilError(Exception):
    """The job failed: a silent node, a radio that refused, a full disk."""

    exit_status = 1


class InputError(HilError):
    """A setting, flag or file cannot be used."""

    exit_status = 2


class UserCodeError(HilError):
    """A user's function raised, exited, or returned something that cannot be used."""


class WeakLink(HilError):
    """The UE hears too little for a sweep to begin. A series counts such a run as a miss."""


class Stopped(HilError):
    """`hil stop` ended this command. Nothing may catch this and go on."""
