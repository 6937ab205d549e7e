"""Alignment from tables of measured powers: `hil fit`."""
