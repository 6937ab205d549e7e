"""The fit of `coherent`: paths with complex gains and delays.

Despreading measures the vector h of `pathfit` itself, with its phase. On subcarrier k of slot q,

    h = exp(j (phi_q + theta_k delta_q)) sum_p gain_p exp(j theta_k tau_p) (a(f_p)^H u) V^H b(g_p),

where theta_k is the phase of a unit delay, and phi_q and delta_q are the slot's phase and timing.

    despreading  measures h in three ways, and says which of them a jammer can bias
    measurement  turns one of those into each tone's eigenbeams, which null the jammer
    dictionary   gives the h of one path, and correlates with those of a whole grid
    slots        estimates phi and delta, and says how far the slots hold together
    fit          refines all paths together, and learns the errors of the model
    search       proposes new paths, with the slots' phases known or unknown
    pursuit      adds paths until what is left looks like noise
    cells        gives each cell's power: from the paths, or in a rich channel from gains of its own
    channel      turns all that into an answer, with a list of paths and a pair of beams
    rivals       tries the main path in other directions that the same beams heard
    motion       asks whether a change of the channel would fit better
    confidence   says how likely the strongest cell is right

Arrays over the measurement are [eigenbeam, subcarrier, slot], in single precision and in units of
the noise. A position is [departure, arrival, delay]: the angles count cells, and the delay counts
the inverse of the bandwidth. With a planar array it is complex: see `phy.arrays`. Log likelihoods
are natural. A constant marked "tuned" has no derivation.
"""
