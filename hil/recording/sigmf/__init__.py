"""SigMF out and in."""
