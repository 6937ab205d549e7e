"""A testbed for millimetre-wave beam alignment under jamming."""

__version__ = "0.1.0"
