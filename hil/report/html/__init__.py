"""Self-contained pages for a recording, a series and the reproduction of the paper."""
