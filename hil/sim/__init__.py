"""Channels, the air between the nodes, and simulated radios."""
