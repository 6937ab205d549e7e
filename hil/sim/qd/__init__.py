"""Ray traces from NIST's Q-D realization software: its qdOutput.json, or its TxNRxM.txt files."""

from hil.sim.qd.trace import Trace, read_trace

__all__ = ["Trace", "read_trace"]
