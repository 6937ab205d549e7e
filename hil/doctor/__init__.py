"""The checks of `hil doctor`: passive ones, and those that transmit."""
