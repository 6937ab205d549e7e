"""Kits and instruments served over their own network protocols."""
