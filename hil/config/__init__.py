"""Bench files, kit profiles and calibration files."""
