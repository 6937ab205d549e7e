"""The fit of `robust` and `keyed`: a few paths at continuous angles.

On one subcarrier of one slot, the UE's beams receive over the slot's symbols s

    y[s] = h x[s] + h_J j[s] + noise,    h = sum_p alpha_p (a(f_p)^H u) V^H b(g_p).

x is what the base station sends, through the transmit beam u, the paths p and the receive beams V;
j is what the jammer sends. The fit measures H = h h^H, in which a path's phase no longer matters.

    subspaces    splits the symbols into subspaces that hear x differently, and j alike
    eigenbeams   turns the beams so that most null the jammer, and measures H with its variance
    readings     takes a table's bare powers for such measurements, and one chain's for powers
    axis         says what one side's beams hear, through ideal or measured patterns
    dictionary   gives the H of one path at any pair of angles
    pursuit, fit add paths one at a time, and refine their powers and angles
    motion       asks meanwhile whether a change of the channel would fit better
    path_beam    listens to one path alone, for the checks in `detect`
    cells        turns the paths into the powers of grid cells, with their covariance
    decision     takes the strongest cell, and `confidence` says how likely that is right
    rivals       weighs all likely paths in place of the fitted ones, where the powers are few

The axis `tone` runs over (slot, stream, tone). From `eigenbeams` on, powers are in units of the
noise, and angles are positions counted in grid cells. A constant marked "tuned" has no derivation.
"""
