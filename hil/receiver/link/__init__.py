"""The UE's side of the data link: the choice of beams, and the equaliser."""
