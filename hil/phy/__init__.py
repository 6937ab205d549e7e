"""OFDM, arrays, codebooks, probing symbols and the plan of a sweep."""
