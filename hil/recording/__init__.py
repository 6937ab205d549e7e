"""Recordings: HDF5 and SigMF."""
