"""The fit of `robust` and `keyed`: a few paths at continuous angles."""
