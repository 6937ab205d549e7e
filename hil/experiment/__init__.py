"""Procedures that use the whole stack: sweeps, replay, Monte Carlo, calibration."""
