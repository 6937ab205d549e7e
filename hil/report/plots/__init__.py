"""Matplotlib figures, all in one style."""
