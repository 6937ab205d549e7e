"""Tests of what is on the air: a base station, a jammer."""
