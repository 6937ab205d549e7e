"""Measuring arrays over the air, and whether a calibration still holds."""
