"""Sweeps, series and replay, their results, and captures from other tools."""
